"""Stops a pump that runs dry, against shut valves or at too high a pressure.

`interlocks` are the rules, `pump_watch` sets their limits, and `supply_guard` acts on a trip,
through `trips` (why) and `retry` (when to try again).
"""
