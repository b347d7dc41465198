"""Fills tanks and drains sumps between two levels."""

from karez.control.journal import LONG_AGO_MS
from karez.control.nodes.leases import Wants
from karez.control.state import State
from karez.farm.plant import Transfer

_LEASE_MS = 120_000


class Transfers:
    def __init__(self, state: State) -> None:
        self._state = state
        self._until_ms: dict[str, int] = {}
        self._last_on_ms: dict[str, int] = {}

    def sense(self) -> list[bool | None]:
        return [self._call(transfer) for transfer in self._state.farm.transfers]

    def _call(self, transfer: Transfer) -> bool | None:
        """Whether the level calls for it; None between the two levels."""
        level_m = self._state.readings.value(transfer.level)
        if level_m is None:
            return False
        share = (level_m - transfer.start_m) / (transfer.stop_m - transfer.start_m)
        return None if 0 < share < 1 else share <= 0

    def decide(self, wants: Wants) -> None:
        journal = self._state.journal
        for transfer in self._state.farm.transfers:
            if not self._should_run(transfer):
                self._until_ms.pop(transfer.id, None)
                continue
            if self._until_ms.get(transfer.id, LONG_AGO_MS) <= journal.now_ms + _LEASE_MS // 2:
                self._until_ms[transfer.id] = journal.now_ms + _LEASE_MS
            wants.transfers[transfer.output] = self._until_ms[transfer.id]
            journal.decide_by(self._until_ms[transfer.id] - _LEASE_MS // 2)

    def _should_run(self, transfer: Transfer) -> bool:
        state, now_ms = self._state, self._state.journal.now_ms
        holds, call = state.holds, self._call(transfer)
        track = state.ledger.tracks.get(transfer.output)
        on_since_ms = track.since_ms if track and track.is_on(now_ms) else None
        if on_since_ms is not None:
            self._last_on_ms[transfer.id] = now_ms
            if now_ms - on_since_ms > transfer.max_minutes * 60_000:
                state.lock_out(transfer.id, "transfer-too-long", minutes=transfer.max_minutes)
        elif track and track.spans:
            self._last_on_ms[transfer.id] = track.spans[-1][1]
        if holds.emergency_stop or holds.mode == "off" or transfer.id in holds.lockouts:
            return False
        if on_since_ms is not None:
            return call is not False
        rested_ms = self._last_on_ms.get(transfer.id, LONG_AGO_MS) + transfer.rest_seconds * 1000
        state.journal.decide_by(rested_ms)
        return bool(call) and now_ms >= rested_ms
