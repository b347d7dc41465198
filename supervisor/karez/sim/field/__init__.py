"""The physics of the simulated field."""
