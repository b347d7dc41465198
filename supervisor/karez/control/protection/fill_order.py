"""Lets zones that are watered by volume fill one at a time, so that one meter can count each."""

from collections.abc import Callable

from karez.control.protection.meter_log import mean_m3h
from karez.control.protection.settling import FILL_MS, Settling
from karez.control.protection.trials import Trials
from karez.control.runs.run import Run
from karez.control.state import State
from karez.planning.windows import open_spans

_RECENT_MS = 8000


class FillOrder:
    def __init__(self, state: State, settling: Settling, trials: Trials) -> None:
        self._state, self._settling, self._trials = state, settling, trials
        self._is_uneven = False

    def may_fill(self) -> int | None:
        """How many more zones that are watered by volume may be opened; None for any number."""
        state, period = self._state, self._settling.period
        if not (state.metering.has_meter and self._may_have_filling()):
            return None
        waiting = [run for run in state.book.runs.values() if run.cap_ms and not run.active]
        if not state.learned.has_filling and period.zones and not self._trials.trial:
            waiting += self._put_back(len(waiting))
        if not (waiting and self._has_time_to_fill(len(waiting))):
            return None
        if not state.rotation.active:
            return 1
        is_open = period.zones >= {run.zone for run in state.rotation.active}
        is_overdue = state.journal.now_ms > period.filled_ms + FILL_MS
        return int(is_open and not self._trials.trial and (bool(period.normal_m3h) or is_overdue))

    def _may_have_filling(self) -> bool:
        """Until any has been timed, a flow that is not as designed is reason enough."""
        state, period = self._state, self._settling.period
        if state.learned.has_timed_filling:
            return state.learned.has_filling
        for window in state.readings.meter.windows(period.from_ms + _RECENT_MS, _RECENT_MS, 1):
            usual_m3h = state.learned.total_m3h(period.zones) + state.metering.lost_m3h
            self._is_uneven |= abs(mean_m3h(*window) - usual_m3h) > 0.05 * usual_m3h > 0
        return self._is_uneven

    def _put_back(self, waiting: int) -> list[Run]:
        """Of volumes that began together before any filling was expected, all but the first."""
        rotation = self._state.rotation
        runs = [run for run in rotation.active if run.cap_ms and not run.manual]
        runs = [run for run in runs if run.watered_ms < FILL_MS / 4 and not run.feed_l]
        if len(runs) > 1 and self._has_time_to_fill(waiting + len(runs)):
            return rotation.put_back(runs[1:])
        return []

    def _has_time_to_fill(self, zones: int) -> bool:
        return has_time_for(self._state, zones * FILL_MS, lambda run: run.finish_s or run.by_s)


def has_time_for(state: State, more_ms: int, deadline_s: Callable[[Run], float]) -> bool:
    """Whether all that is owed would still end in time, if it took so much longer."""
    owed = [run for run in state.book.runs.values() if run.is_owed]
    work_s = sum(run.to_go_ms * run.flow_m3h for run in owed) / 1000
    work_s = work_s / state.farm.supply.max_flow_m3h / 0.85 + more_ms / 1000
    now_s = state.journal.wall_s
    by_s = min(max((deadline_s(run) for run in owed), default=0), now_s + 14 * 86_400)
    spans = open_spans(state.farm, state.farm.supply.windows, now_s, by_s)
    return work_s <= sum(closes_s - opens_s for opens_s, closes_s in spans)
