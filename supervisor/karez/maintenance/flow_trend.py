"""A zone's flow over time, as estimated from the main meter. It shows clogging and leaks."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict

from karez.store.history import HistoryQuery

_MAX_DAYS = 400
_MAX_UNCERTAINTY = 0.05  # of the flow

FLOW_EVENTS = HistoryQuery("events", _MAX_DAYS, "zone-flows")


class FlowTrendPoint(TypedDict):
    at_ms: int
    flow_m3h: float
    doubt_m3h: float  # one standard error


def trend_of(zone: str, events: Sequence[Mapping[str, Any]]) -> list[FlowTrendPoint]:
    """From the rows that FLOW_EVENTS finds. Oldest first."""
    return [
        FlowTrendPoint(at_ms=event["at_ms"], flow_m3h=estimate[0], doubt_m3h=estimate[1])
        for event in reversed(events)
        if (estimate := event["details"].get("flows_m3h", {}).get(zone))
    ]


def precise_points(trend: Iterable[FlowTrendPoint]) -> list[FlowTrendPoint]:
    """The first nights' estimates are so uncertain that they would flatten a chart of the rest."""
    return [each for each in trend if each["doubt_m3h"] < _MAX_UNCERTAINTY * each["flow_m3h"]]
