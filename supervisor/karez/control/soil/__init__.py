"""Soil water and weather, and which zones need watering."""
