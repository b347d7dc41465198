"""Moved to `alarms.kinds`."""

from karez.control.alarms.kinds import KINDS, alarm_messages

__all__ = ["KINDS", "alarm_messages"]
