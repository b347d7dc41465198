"""Firmware of a Karez node."""

VERSION = "0.1.0"
