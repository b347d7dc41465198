"""Finds whether a loss that shows with every zone is one valve that is stuck open."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from karez.control.protection.learned import Learned
from karez.control.protection.trials import Steps, Trial
from karez.planning.capacity import Capacity

_MAX_SUSPECTS = 6  # valves tried in one go


class StuckValve(NamedTuple):
    zone: str
    flow_m3h: float
    trial_ms: int  # how long it was open on purpose


class StuckValveSearch:
    """The loss was measured with the `base` zones open."""

    def __init__(
        self,
        base: tuple[str, ...],
        lost_m3h: float,
        learned: Learned,
        capacity: Capacity,
        now_ms: Callable[[], int],
    ) -> None:
        self._base, self._lost_m3h, self._learned = base, lost_m3h, learned
        self._capacity, self._now_ms = capacity, now_ms

    def steps(
        self,
        suspects: Sequence[str],
        is_too_late: Callable[[str], bool],
        on_cleared: Callable[[str], None],
    ) -> Steps[StuckValve | None]:
        for zone in suspects[:_MAX_SUSPECTS]:
            if is_too_late(zone):
                break
            began_ms = self._now_ms()
            if flow_m3h := (yield from self._stuck_flow(zone)):
                return StuckValve(zone, flow_m3h, self._now_ms() - began_ms)
            on_cleared(zone)
        return None

    def _stuck_flow(self, zone: str) -> Steps[float]:
        """What the zone draws if it adds nothing to the loss when it is told to open, or else 0."""
        companions = () if self._capacity.is_enough([zone]) else self._base
        stuck_m3h = self._lost_m3h + self._learned.total_m3h(companions)
        limit_m3h = stuck_m3h + 0.45 * self._learned.flow_m3h(zone)
        expected_m3h = (stuck_m3h + self._learned.flow_m3h(zone),)
        trial = Trial(
            (zone, *companions), expected_m3h, under_m3h=limit_m3h, now_over_m3h=limit_m3h
        )
        flow_m3h = yield trial
        if flow_m3h >= limit_m3h:
            return 0
        return self._lost_m3h if companions else flow_m3h
