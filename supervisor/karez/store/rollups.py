"""Aggregates readings over longer and longer spans, and deletes the detail once it is old.

A span is always recomputed from the level below it, so the order in which readings come,
and how often, makes no difference.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

from sqlalchemy import Connection, delete, select

from karez.store.database import upsert
from karez.store.schema import readings, rollups

DAY_MS = 86_400_000
SPANS_S = 300, 3600, 6 * 3600, 86_400
RAW_KEPT_MS = 14 * DAY_MS
FINEST_KEPT_MS = 400 * DAY_MS  # the longer spans are kept permanently

_Key = tuple[str, int]  # a sensor, and when a span begins


def roll_up(connection: Connection, farm_id: str, written: Iterable[_Key]) -> None:
    touched, finer_s = set(written), None
    for span_s in SPANS_S:
        span_ms = span_s * 1000
        touched = {(sensor, at_ms - at_ms % span_ms) for sensor, at_ms in touched}
        parts: dict[_Key, list[Any]] = defaultdict(list)
        for since_ms, before_ms in _merged_ranges({at_ms for _, at_ms in touched}, span_ms):
            for part in _parts(connection, farm_id, finer_s, since_ms, before_ms):
                if (key := (part[0], part[1] - part[1] % span_ms)) in touched:
                    parts[key].append(part)
        rows = [
            {"farm": farm_id, "span_s": span_s, "at_ms": at_ms, "sensor": sensor}
            | (_of_spans(group) if finer_s else _of_readings(group, at_ms + span_ms))
            for (sensor, at_ms), group in parts.items()
        ]
        # A late reading must not replace a span whose other readings have been pruned.
        upsert(connection, rollups, rows, never_lower="readings")
        finer_s = span_s


def prune(connection: Connection, farm_id: str, now_ms: int) -> None:
    today_ms = now_ms - now_ms % DAY_MS
    raw = delete(readings).filter_by(farm=farm_id)
    connection.execute(raw.where(readings.c.at_ms < today_ms - RAW_KEPT_MS))
    finest = delete(rollups).filter_by(farm=farm_id, span_s=SPANS_S[0])
    connection.execute(finest.where(rollups.c.at_ms < today_ms - FINEST_KEPT_MS))


def _merged_ranges(starts_ms: set[int], span_ms: int) -> list[list[int]]:
    """Neighbouring spans are fetched together."""
    found: list[list[int]] = []
    for at_ms in sorted(starts_ms):
        if found and at_ms <= found[-1][1] + 12 * span_ms:
            found[-1][1] = at_ms + span_ms
        else:
            found.append([at_ms, at_ms + span_ms])
    return found


def _parts(
    connection: Connection, farm_id: str, span_s: int | None, since_ms: int, before_ms: int
) -> Sequence[Any]:
    c = (rollups if span_s else readings).c
    query = select(c.sensor, c.at_ms).where(c.farm == farm_id, c.at_ms >= since_ms)
    if span_s:
        query = query.add_columns(c.readings, c.mean, c.low, c.high).where(c.span_s == span_s)
    else:
        query = query.add_columns(c.value).where(c.value.is_not(None))
    return connection.execute(query.where(c.at_ms < before_ms).order_by(c.at_ms)).all()


def _of_readings(parts: list[Any], end_ms: int) -> dict[str, Any]:
    """The mean is weighted by time, as readings come faster while a value changes."""
    _, times, values = zip(*parts, strict=True)
    durations_ms = [until - at for at, until in zip(times, (*times[1:], end_ms), strict=True)]
    mean = fmean(values, durations_ms)
    return {"readings": len(values), "mean": mean, "low": min(values), "high": max(values)}


def _of_spans(parts: list[Any]) -> dict[str, Any]:
    _, _, counts, means, lows, highs = zip(*parts, strict=True)
    return {"readings": sum(counts), "mean": fmean(means), "low": min(lows), "high": max(highs)}
