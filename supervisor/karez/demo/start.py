"""Choosing the demo's first moment, so that there is something to see at once."""

from collections.abc import Iterator
from itertools import islice

from karez.control.status import Status
from karez.farm.model import Farm
from karez.planning.calendar import next_start
from karez.planning.jobs import jobs_of
from karez.planning.windows import open_span

LEAD_S = 30  # for the nodes to connect and be configured
_STARTS_TRIED = 64


def first_moment_s(farm: Farm, after_s: float) -> float:
    """Just before the next start that can draw water; `after_s` if no program has any to give."""
    starts = list(islice(_wet_starts(farm, after_s + LEAD_S), _STARTS_TRIED))
    in_hours = [at_s for at_s in starts if open_span(farm, farm.supply.windows, at_s)[0] <= at_s]
    return (in_hours or starts)[0] - LEAD_S if starts else after_s


def is_waiting_for_water(status: Status) -> bool:
    held = status.paused or status.emergency_stop or status.mode != "auto"
    return is_owed_water(status) and not held


def is_owed_water(status: Status) -> bool:
    return any(zone.remaining_s for zone in status.zones)


def is_watering(status: Status) -> bool:
    pumping = not status.pumps or any(pump.on for pump in status.pumps)
    return pumping and any(zone.open for zone in status.zones)


def _wet_starts(farm: Farm, after_s: float) -> Iterator[float]:
    wet = farm.replace(programs=tuple(p for p in farm.programs if jobs_of(farm, p)))
    while found := next_start(wet, after_s):
        yield found[1]
        after_s = found[1] + 1
