"""Sends alarms to people."""
