"""Control: events in, effects out. It has no clock and does no I/O.

`controller` is the farm, and the one way in. `supply` is one water system: it builds the parts in
`runs`, `head` and `protection`, and calls them in order. Each part is given only what it uses.
"""
