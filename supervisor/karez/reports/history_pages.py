"""History in pages, oldest first, so that an export never holds it for long. The calls block."""

from typing import Any, Literal

from sqlalchemy import func, select, tuple_

from karez.store import schema
from karez.store.history import History

Log = Literal["runs", "readings", "hourly", "alarms", "events"]

PAGE_ROWS = 2000
_HOUR_S = 3600
# The table, the column of its time, and the one that tells apart rows of the same time.
_TABLES = {
    "runs": (schema.runs, "due_at_ms", "id"),
    "readings": (schema.readings, "at_ms", "sensor"),
    "hourly": (schema.rollups, "at_ms", "sensor"),
    "alarms": (schema.alarms, "raised_at_ms", "id"),
    "events": (schema.events, "at_ms", "id"),
}


def _within(log: Log, farm_id: str, since_ms: int, before_ms: int) -> list[Any]:
    table, time, _ = _TABLES[log]
    terms = [table.c.farm == farm_id, table.c[time].between(since_ms, before_ms - 1)]
    return [*terms, table.c.span_s == _HOUR_S] if log == "hourly" else terms


def count(history: History, log: Log, farm_id: str, since_ms: int, before_ms: int) -> int:
    query = select(func.count()).where(*_within(log, farm_id, since_ms, before_ms))
    with history.transaction() as connection:
        return connection.execute(query).scalar_one()


def page(
    history: History,
    log: Log,
    farm_id: str,
    since_ms: int,
    before_ms: int,
    after: dict[str, Any] | None,
) -> list[dict[str, Any]]:
    """`after` is the last row of the page before."""
    table, time, tie = _TABLES[log]
    query = select(table).where(
        *_within(log, farm_id, after[time] if after else since_ms, before_ms)
    )
    if after:
        query = query.where(tuple_(table.c[time], table.c[tie]) > (after[time], after[tie]))
    query = query.order_by(table.c[time], table.c[tie]).limit(PAGE_ROWS)
    with history.transaction() as connection:
        return [dict(row) for row in connection.execute(query).mappings()]
