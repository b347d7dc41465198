"""Protection from faults in the field.

The pump: `interlocks` are the rules, `pump_watch` sets their limits, and `supply_guard` acts on a
trip, through `trips` (why) and `retry` (when to try again).

Water loss: `settling` measures a set's flow, `flow_watch` judges it, `search` finds the zone at
fault, `flow_faults` acts on that, and `retests` tries a lockout again.

Both open zones through `trials`, and keep what they learn in `learned`.
"""
