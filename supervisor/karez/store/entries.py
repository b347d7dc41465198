"""One thing that a person has put on record."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class LogEntry:
    id: str
    revision: int  # 1 for the first writing
    kind: str
    subject: str  # a zone or other part, or "farm"
    at_s: float  # when it happened
    by: str  # who wrote this revision
    written_s: float
    content: dict[str, Any]
