"""Protection from faults in the field: of the `pump`, and against a wrong `flow`.

Both measure through `settling`, open zones through `trials`, and keep what they find in `learned`.
"""
