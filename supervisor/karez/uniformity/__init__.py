"""Uniformity surveys: taking, reading and judging them."""
