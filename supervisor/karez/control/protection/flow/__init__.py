"""Finds bursts, leaks, stuck valves and clogging from the main meter.

`watch` judges a set's flow, `search` finds the zone at fault, `faults` acts on that, and `retests`
tries a lockout again.
"""
