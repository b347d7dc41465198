"""Carries out what people ask, or refuses it before anything has changed."""
