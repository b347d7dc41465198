"""Campaigns: a farm, its field and its faults, all drawn from a seed and judged by the field."""
