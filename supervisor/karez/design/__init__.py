"""Sizing a system, and auditing its design against the standards."""
