"""Maintenance tasks, the season's lists and the log of work done."""
