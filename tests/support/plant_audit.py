"""The plant's audit of a test farm."""

import datetime as dt

from karez.design.audit.report import audit_plant
from karez.planning.feasibility import usual_timetable


def outcome(farm, rule, subject):
    """The one outcome of a rule for a subject; None if the rule does not apply."""
    outcomes = audit_plant(farm, usual_timetable(farm, dt.date(2027, 6, 1)))
    found = [each for each in outcomes if (each.rule, each.subject) == (rule, subject)]
    assert len(found) <= 1
    return found[0] if found else None


def level(farm, rule, subject):
    found = outcome(farm, rule, subject)
    return found and getattr(found, "level", "unchecked")


def design(**keys):
    return "[design]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
