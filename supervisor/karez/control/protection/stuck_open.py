"""Counts the water, and the fertiliser, that a zone gets through a valve that will not shut."""

from karez.control.runs.run import STUCK_SLOT, Run
from karez.control.runs.track import overlap_ms
from karez.control.state import State
from karez.i18n.message import Message
from karez.planning.jobs import Job

_SAVE_EVERY_MS = 30_000
_RECORD_MS = 24 * 3_600_000


class StuckOpen:
    def __init__(self, state: State) -> None:
        self._state = state
        # Those that take such water now.
        runs = state.book.runs.values()
        self.runs = [run for run in runs if run.slot == STUCK_SLOT and not run.ending]
        self._counted_ms = self._saved_ms = state.journal.now_ms

    def decide(self) -> None:
        state, now_ms = self._state, self._state.journal.now_ms
        zones = [z for z, kind in state.holds.lockouts.items() if kind == "valve-stuck-open"]
        from_ms, self._counted_ms = self._counted_ms, now_ms
        if not zones and not self.runs:
            return
        wet_ms = overlap_ms([(from_ms, now_ms)], state.ledger.supply(), from_ms)
        is_due = now_ms >= self._saved_ms + _SAVE_EVERY_MS
        for run in self.runs:
            before_ms = state.metering.stuck_before_ms.pop(run.zone, 0)
            state.book.credit(run, wet_ms + before_ms, state.learned.flow_m3h(run.zone))
            if is_due and run.id in state.book.runs:
                state.book.touch(run)
        self._saved_ms = now_ms if is_due else self._saved_ms
        is_wet = bool(state.pumps.running) or not state.farm.sources
        self.runs = [self._run_of(zone) for zone in zones if is_wet and zone in state.farm.zone]
        over = (r for r in state.book.runs.values() if r.slot == STUCK_SLOT and r not in self.runs)
        state.book.end(over, "stopped", Message("its valve was stuck open"))

    def _run_of(self, zone: str) -> Run:
        """It counts towards what the zone is owed. Any more is entered as a run of its own."""
        state = self._state
        owed = [run for run in state.book.runs.values() if run.zone == zone and run.is_owed]
        if owed:
            return min(owed, key=lambda run: run.slot == STUCK_SLOT)
        job = Job(zone, _RECORD_MS, _RECORD_MS)
        return state.book.add(job, None, STUCK_SLOT, "karez", state.journal.wall_s)
