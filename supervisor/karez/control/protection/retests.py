"""Tries each lockout again, briefly, when its zone next falls due."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from math import inf
from typing import Any

from karez.control.alarm_kinds import SUPPLY
from karez.control.protection.search import (
    BURST_MAIN,
    BURST_MAIN_MS,
    MAX_SUSPECTS,
    SHUT,
    stuck_flow,
)
from karez.control.protection.settling import Settling
from karez.control.protection.trials import Procedure, Steps, Trial, Trials
from karez.control.protection.verdicts import discount, learn_flows, lose_water
from karez.control.state import State

_BY_FLOW = "burst", "burst-nearby"
_BY_PROOF = ("valve-stuck-shut",)
_VALVE_TRIAL_MS = 100_000
_MAX_TRIES = 3  # of the main at one start, when they are cut short


@dataclass
class BurstMain:
    """What the search had found when the supply was locked out."""

    zones: list[str] = field(default_factory=list)  # open when the loss was last measured
    lost_m3h: float = 0
    suspects: list[str] = field(default_factory=list)  # valves that may yet prove stuck open
    is_certain: bool = False  # enough so that they are tried only as time allows


class Retests:
    def __init__(
        self, state: State, saved: Mapping[str, Any], settling: Settling, trials: Trials
    ) -> None:
        self._state, self._settling, self._trials = state, settling, trials
        # When each lockout was made or last tried.
        self._tried_s: dict[str, float] = dict(saved.get("retests", {}))
        self._main = BurstMain(**saved.get("burst_main", {}))
        self._last_zones: tuple[str, ...] = ()  # they may have a burst of their own
        self._cut_short = 0

    def note_burst_main(self, found: BurstMain) -> None:
        self._main = found
        self._state.journal.changes["burst_main"] = asdict(found)

    def decide(self) -> None:
        state, holds = self._state, self._state.holds
        if holds.lockouts.keys() != self._tried_s.keys():
            now_s = state.journal.wall_s
            self._tried_s = {each: self._tried_s.get(each, now_s) for each in holds.lockouts}
            self._save()
        if self._main.lost_m3h and holds.lockouts.get(SUPPLY) != "burst-main":
            self.note_burst_main(BurstMain())
        if not holds.lockouts or self._trials.trial:
            return
        if holds.lockouts.get(SUPPLY) == "burst-main":
            if state.metering.has_meter and self._is_due(SUPPLY):
                self._begin_main()
            return
        if state.rotation.barred() or any(r.feed_l or r.manual for r in state.rotation.active):
            return
        for zone, kind in holds.lockouts.items():
            if kind in _BY_FLOW + _BY_PROOF and self._is_due(zone) and self._begin(zone, kind):
                return

    def _is_due(self, subject: str) -> bool:
        state = self._state
        return any(
            subject in (run.zone, SUPPLY)
            and run.due_s > self._tried_s[subject]
            and run.is_owed
            and state.rotation.is_its_turn(run)
            for run in state.book.runs.values()
        )

    def _begin_main(self) -> None:
        """A zone whose flow is not known could hide the loss."""
        state, learned = self._state, self._state.learned
        owed = {run.zone for run in state.book.runs.values() if run.is_owed}
        spare = sorted(
            self._trials.spare_zones(()),
            key=lambda zone: (
                zone in self._main.suspects,
                not learned.is_known(zone),
                zone in self._last_zones,
                zone not in self._main.zones,
                zone not in owed,
            ),
        )
        state.holds.retesting.add(SUPPLY)
        if not state.rotation.barred() and (zones := self._trials.enough((), spare)):
            self._trials.begin(self._retest_main(zones))
        else:
            state.holds.retesting.discard(SUPPLY)

    def _retest_main(self, zones: tuple[str, ...]) -> Procedure:
        state, learned, main = self._state, self._state.learned, self._main
        tried_s, is_known = self._tried_s[SUPPLY], all(map(learned.is_known, zones))
        self._mark_tried(SUPPLY)
        state.journal.log("retest", SUPPLY)
        limit_m3h = sum(map(learned.burst_m3h, zones))
        if is_known:
            loss_m3h = 0.75 * BURST_MAIN * state.farm.supply.max_flow_m3h
            limit_m3h = learned.total_m3h(zones) + max(loss_m3h, 0.5 * main.lost_m3h)
        try:
            # A stuck valve's laterals must have filled before it can be told from a burst.
            is_settled = bool(main.suspects) or not main.lost_m3h
            flow_m3h = yield Trial(zones) if is_settled else self._trial(zones, limit_m3h)
            self._cut_short, self._last_zones = 0, zones if is_known else ()
            if flow_m3h <= limit_m3h:
                state.release(SUPPLY)
                return
            if not main.lost_m3h:
                self._find_suspects(zones, flow_m3h - learned.total_m3h(zones))
            yield from self._try_valves(zones, flow_m3h, limit_m3h)
        except GeneratorExit:
            self._cut_short += 1
            if self._cut_short % _MAX_TRIES:  # a pause or a trip must not cost the night
                self._tried_s[SUPPLY] = tried_s
                self._save()
            raise
        finally:
            state.holds.retesting.discard(SUPPLY)

    def _find_suspects(self, zones: tuple[str, ...], lost_m3h: float) -> None:
        """For a lockout that no search made."""
        spare, learned = self._trials.spare_zones(zones), self._state.learned
        suspects = [zone for zone in spare if learned.draws_about(zone, lost_m3h)]
        self.note_burst_main(BurstMain(list(zones), lost_m3h, suspects))

    def _try_valves(self, zones: tuple[str, ...], flow_m3h: float, limit_m3h: float) -> Procedure:
        state, main, period = self._state, self._main, self._settling.period
        learned, journal, capacity = state.learned, state.journal, self._trials.capacity
        full_ms = state.readings.meter.steady_since_ms(period.from_ms, flow_m3h)
        last_ms = full_ms + BURST_MAIN_MS - _VALVE_TRIAL_MS if main.is_certain else inf
        spare = self._trials.spare_zones(zones)
        for zone in [each for each in main.suspects if each in spare][:MAX_SUSPECTS]:
            if (began_ms := journal.now_ms) > last_ms:
                return
            if own_m3h := (yield from stuck_flow(zone, zones, main.lost_m3h, learned, capacity)):
                own_ms = journal.now_ms - began_ms
                if (yield Trial(zones, (flow_m3h,))) > limit_m3h:
                    state.metering.stuck_before_ms[zone] = journal.now_ms - period.from_ms - own_ms
                    lose_water(state, own_m3h, zone)
                else:
                    state.release(SUPPLY)
                return
            main.suspects = [each for each in main.suspects if each != zone]
            self.note_burst_main(main)

    def _trial(self, zones: tuple[str, ...], limit_m3h: float) -> Trial:
        """Where the zones' filling is known, a trend that stays over the limit is enough."""
        is_filled = all(self._state.learned.fill_s(zone) is not None for zone in zones)
        return Trial(zones, over_m3h=limit_m3h if is_filled else inf)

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
        flow_m3h = yield self._trial(zones, limit_m3h)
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
