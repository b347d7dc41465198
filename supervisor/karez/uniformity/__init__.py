"""Uniformity surveys: entry, import, assessment and storage."""
