"""Checks of the farm file that span several tables."""
