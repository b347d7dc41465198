"""Reads a weather station's export."""
