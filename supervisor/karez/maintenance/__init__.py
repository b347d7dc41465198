"""Maintenance tasks, seasonal checklists, the work log and zone flow trends."""
