"""Lets zones that are watered by volume fill one at a time, so that one meter can count each."""

from karez.control.journal import Journal
from karez.control.protection.learned import Learned
from karez.control.protection.meter_log import mean_m3h
from karez.control.protection.settling import FILL_MS, Settling
from karez.control.protection.trials import Trials
from karez.control.runs.book import RunBook
from karez.control.runs.metering import Metering
from karez.control.runs.rotation import Rotation
from karez.control.runs.run import Run

_RECENT_MS = 8000


class FillOrder:
    def __init__(
        self,
        settling: Settling,
        trials: Trials,
        book: RunBook,
        rotation: Rotation,
        metering: Metering,
        learned: Learned,
        journal: Journal,
    ) -> None:
        self._settling, self._trials, self._book, self._rotation = settling, trials, book, rotation
        self._metering, self._learned, self._journal = metering, learned, journal
        self._is_uneven = False

    def may_fill(self) -> int | None:
        """How many more zones that are watered by volume may be opened; None for any number."""
        period = self._settling.period
        if not (self._metering.has_meter and self._may_have_filling()):
            return None
        waiting = [run for run in self._book.runs.values() if run.cap_ms and not run.active]
        if not self._learned.has_filling and period.zones and not self._trials.trial:
            waiting += self._requeue(len(waiting))
        if not (waiting and self._has_time_to_fill(len(waiting))):
            return None
        if not self._rotation.active:
            return 1
        is_open = period.zones >= {run.zone for run in self._rotation.active}
        is_overdue = self._journal.now_ms > period.filled_ms + FILL_MS
        return int(is_open and not self._trials.trial and (bool(period.normal_m3h) or is_overdue))

    def _may_have_filling(self) -> bool:
        """Until any has been timed, a flow that is not as designed is reason enough."""
        period = self._settling.period
        if self._learned.has_timed_filling:
            return self._learned.has_filling
        for window in self._metering.log.windows(period.from_ms + _RECENT_MS, _RECENT_MS, 1):
            usual_m3h = self._metering.usual_m3h(period.zones)
            self._is_uneven |= abs(mean_m3h(*window) - usual_m3h) > 0.05 * usual_m3h > 0
        return self._is_uneven

    def _requeue(self, waiting: int) -> list[Run]:
        """Of volumes that began together before any filling was expected, all but the first."""
        rotation = self._rotation
        runs = [run for run in rotation.active if run.cap_ms and not run.manual]
        runs = [run for run in runs if run.watered_ms < FILL_MS / 4 and not run.feed_l]
        if len(runs) > 1 and self._has_time_to_fill(waiting + len(runs)):
            return rotation.requeue(runs[1:])
        return []

    def _has_time_to_fill(self, zones: int) -> bool:
        return self._book.has_time_for(zones * FILL_MS, lambda run: run.finish_s or run.by_s)
