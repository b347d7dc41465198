"""A plan cut into local days, for drawing."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

_DAY = dt.timedelta(days=1)
_MIN_SHORT_MINUTES = 0.5  # a pump's start alone costs a full day's rotation some seconds


@dataclass
class PlanDay:
    date: dt.date
    past: float = 0  # the share of it that has gone by
    bars: list[tuple[float, float]] = field(default_factory=list)  # from and to, as shares of it
    seconds: float = 0
    volume_m3: float = 0
    sets: list[Any] = field(default_factory=list)
    short: list[Any] = field(default_factory=list)
    reasons: list[Any] = field(default_factory=list)


def by_day(
    now: dt.datetime, count: int, sets: Sequence[Any], short: Sequence[Any], reasons: Sequence[Any]
) -> list[PlanDay]:
    """Whole days only: the plan knows just the first hours of the one after."""
    days = {date: PlanDay(date) for date in (now.date() + n * _DAY for n in range(count))}
    days[now.date()].past = _share(now)
    for each in sets:
        start = each.start
        while start.date() in days and start.timestamp() < each.end.timestamp():
            midnight = dt.datetime.combine(start.date() + _DAY, dt.time(), now.tzinfo)
            end = min(each.end, midnight, key=dt.datetime.timestamp)
            _add(days[start.date()], each, start, end)
            start = midnight
    for each in (each for each in short if each.minutes >= _MIN_SHORT_MINUTES):
        if day := days.get(max(each.start.date(), now.date())):
            day.short.append(each)
    for each in reasons:
        if day := days.get(each.start.date()):
            day.reasons.append(each)
    return list(days.values())


def _add(day: PlanDay, planned: Any, start: dt.datetime, end: dt.datetime) -> None:
    seconds = end.timestamp() - start.timestamp()
    day.sets.append(planned)
    day.seconds += seconds
    day.volume_m3 += planned.flow_m3h * seconds / 3600
    first, last = _share(start), _share(end) if end.date() == day.date else 1
    day.bars.append((first, max(first, last)))


def _share(at: dt.datetime) -> float:
    return (at.hour * 3600 + at.minute * 60 + at.second) / 86_400
