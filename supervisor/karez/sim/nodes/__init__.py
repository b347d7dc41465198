"""Simulated nodes, with their devices and their network."""
