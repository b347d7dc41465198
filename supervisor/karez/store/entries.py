"""A logbook entry. It is apart from the logbook so that pure rules can use it."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class LogEntry:
    id: str
    revision: int  # from 1
    kind: str
    subject: str  # a zone or other part, or "farm"
    at_s: float  # when it happened
    by: str  # who wrote this revision
    written_s: float
    content: dict[str, Any]
