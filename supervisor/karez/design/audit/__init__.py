"""Checks a farm's design against the standards' rules."""
