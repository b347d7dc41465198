"""Counts the water, and the fertiliser, that a zone gets through a valve that will not shut."""

from karez.control.head.pumps import Pumps
from karez.control.holds import Holds
from karez.control.journal import Journal
from karez.control.protection.learned import Learned
from karez.control.runs.book import RunBook
from karez.control.runs.ledger import Ledger
from karez.control.runs.metering import Metering
from karez.control.runs.run import STUCK_SLOT, Run
from karez.control.runs.track import overlap_ms
from karez.farm.model import Farm
from karez.i18n.message import Message
from karez.planning.jobs import Job

_SAVE_EVERY_MS = 30_000
_RECORD_MS = 24 * 3_600_000


class StuckOpen:
    def __init__(
        self,
        farm: Farm,
        book: RunBook,
        ledger: Ledger,
        pumps: Pumps,
        metering: Metering,
        learned: Learned,
        holds: Holds,
        journal: Journal,
    ) -> None:
        self._farm, self._book, self._ledger = farm, book, ledger
        self._pumps, self._metering, self._learned = pumps, metering, learned
        self._holds, self._journal = holds, journal
        runs = book.runs.values()
        self.runs = [run for run in runs if run.slot == STUCK_SLOT and not run.ending]
        self._counted_ms = self._saved_ms = journal.now_ms

    def decide(self) -> None:
        now_ms = self._journal.now_ms
        zones = [z for z, kind in self._holds.lockouts.items() if kind == "valve-stuck-open"]
        from_ms, self._counted_ms = self._counted_ms, now_ms
        if not zones and not self.runs:
            return
        wet_ms = overlap_ms([(from_ms, now_ms)], self._ledger.supply(), from_ms)
        is_due = now_ms >= self._saved_ms + _SAVE_EVERY_MS
        for run in self.runs:
            before_ms = self._metering.stuck_before_ms.pop(run.zone, 0)
            self._book.credit(run, wet_ms + before_ms, self._learned.flow_m3h(run.zone))
            if is_due and run.id in self._book.runs:
                self._book.touch(run)
        self._saved_ms = now_ms if is_due else self._saved_ms
        is_wet = bool(self._pumps.running) or not self._farm.sources
        self.runs = [self._run_of(zone) for zone in zones if is_wet and zone in self._farm.zone]
        over = (r for r in self._book.runs.values() if r.slot == STUCK_SLOT and r not in self.runs)
        self._book.end(over, "stopped", Message("its valve was stuck open"))

    def _run_of(self, zone: str) -> Run:
        """It counts towards what the zone is owed. Any more is entered as a run of its own."""
        owed = [run for run in self._book.runs.values() if run.zone == zone and run.is_owed]
        if owed:
            return min(owed, key=lambda run: run.slot == STUCK_SLOT)
        job = Job(zone, _RECORD_MS, _RECORD_MS)
        return self._book.add(job, None, STUCK_SLOT, "karez", self._journal.wall_s)
