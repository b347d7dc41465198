"""Reads a survey from a spreadsheet."""
