"""Fertigation: dosing, the injectors, rinsing, and limits on EC and pH."""
