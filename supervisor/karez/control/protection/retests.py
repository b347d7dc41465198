"""Tries each lockout again, briefly, when its zone next falls due."""

from collections.abc import Mapping
from math import inf
from typing import Any

from karez.control.holds import SUPPLY
from karez.control.protection.search import SHUT
from karez.control.protection.settling import Settling
from karez.control.protection.trials import Procedure, Steps, Trial, Trials
from karez.control.protection.verdicts import discount, learn_flows
from karez.control.state import State

_BY_FLOW = "burst", "burst-nearby"
_BY_PROOF = ("valve-stuck-shut",)


class Retests:
    def __init__(
        self, state: State, saved: Mapping[str, Any], settling: Settling, trials: Trials
    ) -> None:
        self._state, self._settling, self._trials = state, settling, trials
        # When each lockout was made or last tried.
        self._tried_s: dict[str, float] = dict(saved.get("retests", {}))

    def decide(self) -> None:
        state, holds = self._state, self._state.holds
        if holds.lockouts.keys() != self._tried_s.keys():
            now_s = state.journal.wall_s
            self._tried_s = {each: self._tried_s.get(each, now_s) for each in holds.lockouts}
            self._save()
        if SUPPLY in holds.retesting:
            self._mark_tried(SUPPLY)
            if not any(run.is_owed for run in state.book.runs.values()):
                holds.retesting.discard(SUPPLY)
        if not holds.lockouts or self._trials.trial:
            return
        if holds.lockouts.get(SUPPLY) == "burst-main" and self._is_main_due():
            holds.retesting.add(SUPPLY)
            state.journal.log("retest", SUPPLY)
        if state.rotation.barred() or any(r.feed_l or r.manual for r in state.rotation.active):
            return
        for zone, kind in holds.lockouts.items():
            if kind in _BY_FLOW + _BY_PROOF and self._is_due(zone) and self._begin(zone, kind):
                return

    def _is_main_due(self) -> bool:
        state = self._state
        if SUPPLY in state.holds.retesting or not state.metering.has_meter:
            return False
        return self._is_due(SUPPLY)

    def _is_due(self, subject: str) -> bool:
        state = self._state
        return any(
            subject in (run.zone, SUPPLY)
            and run.due_s > self._tried_s[subject]
            and run.is_owed
            and state.rotation.is_its_turn(run)
            for run in state.book.runs.values()
        )

    def _begin(self, zone: str, kind: str) -> bool:
        state = self._state
        if zone in state.holds.zones or not state.fleet.is_usable(state.farm.zone[zone].valve):
            return False
        spare = self._trials.spare_zones([zone])
        spare.sort(key=lambda each: not state.learned.is_known(each))
        if kind == "burst-nearby":
            spare += [z for z, its in state.holds.lockouts.items() if its == kind and z != zone]
        zones = self._trials.enough((zone,), spare)
        if not zones or (kind in _BY_FLOW and not state.metering.has_meter):
            return False
        self._trials.begin(self._retest(zones, kind))
        return True

    def _retest(self, zones: tuple[str, ...], kind: str) -> Procedure:
        state = self._state
        locked = [zone for zone in zones if zone in state.holds.lockouts]
        state.holds.retesting.update(locked)
        for zone in locked:
            self._mark_tried(zone)
            state.journal.log("retest", zone)
        try:
            if kind in _BY_PROOF and len(zones) == 1:
                has_passed = bool((yield Trial(zones, is_proof=True, may_fail=True)))
            else:
                has_passed = yield from self._measure(zones, locked)
        finally:
            state.holds.retesting.difference_update(locked)
        for zone in locked:
            if has_passed:
                state.release(zone)
            elif kind in _BY_PROOF:
                discount(state, zone)

    def _measure(self, zones: tuple[str, ...], locked: list[str]) -> Steps[bool]:
        learned = self._state.learned
        company_m3h = learned.total_m3h(zone for zone in zones if zone not in locked)
        limit_m3h = company_m3h + sum(map(learned.burst_m3h, locked))
        is_filled = all(learned.fill_s(zone) is not None for zone in zones)
        trial = Trial(zones, over_m3h=limit_m3h if is_filled else inf)
        flow_m3h = yield trial
        if flow_m3h > limit_m3h:  # it may be the main that is filling
            flow_m3h = yield trial._replace(not_before_ms=self._settling.main_filled_ms)
        if not company_m3h + SHUT * learned.total_m3h(locked) <= flow_m3h <= limit_m3h:
            return False
        if len(zones) == 1:
            learn_flows(self._state, {zones[0]: flow_m3h})
        return True

    def _mark_tried(self, subject: str) -> None:
        self._tried_s[subject] = self._state.journal.wall_s
        self._save()

    def _save(self) -> None:
        self._state.journal.changes["retests"] = dict(self._tried_s) or None
