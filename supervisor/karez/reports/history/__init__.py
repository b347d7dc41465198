"""The figures, charts and event log of a period."""
