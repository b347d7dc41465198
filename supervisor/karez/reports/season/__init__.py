"""The season report: water, fertiliser, energy, alarms and maintenance between two days."""
