"""Converts control's records to rows of history."""

import math
from dataclasses import asdict
from typing import Any, NamedTuple

from karez.control.effects import AlarmRecord, EventRecord, Reading, Record, RunRecord

_TABLES = {RunRecord: "runs", AlarmRecord: "alarms", EventRecord: "events", Reading: "readings"}


class HistoryRow(NamedTuple):
    table_name: str
    content: dict[str, Any]


def storable(value: Any) -> Any:
    """Replaces what a database would reject: one bad row would block all those behind it."""
    if isinstance(value, str):
        return value.replace("\0", "?").encode(errors="replace").decode()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: storable(each) for key, each in value.items()}
    return [storable(each) for each in value] if isinstance(value, list | tuple) else value


def to_row(farm_id: str, record: Record | Reading) -> HistoryRow:
    fields = record._asdict() if isinstance(record, Reading) else asdict(record)
    content: dict[str, Any] = {"farm": farm_id}
    for name, value in fields.items():
        if name == "at" or name.endswith("_at"):
            content[name + "_ms"] = None if value is None else round(value * 1000)
        else:
            content[name] = value
    return HistoryRow(_TABLES[type(record)], content)
