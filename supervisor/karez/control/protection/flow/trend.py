"""Measures each steady set, and has the zones' own flows estimated from those sums."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from karez.control.alarms.active import Alarms
from karez.control.effects import Work
from karez.control.journal import Journal
from karez.control.protection.flow.zone_flows import SETS_KEPT, SetFlow, ZoneFlow, estimate
from karez.control.protection.learned import Learned
from karez.control.readings import Readings
from karez.control.runs.metering import Metering
from karez.farm.model import Farm
from karez.hydraulics.demand import flow_shares

_MIN_MS = 240_000
_MIN_PULSES = 100
_STEP_MS = 30_000
_OLDEST_S = 60 * 86_400
_EVERY_S = 20 * 3600
_TRIAL_UNCERTAINTY = 0.01


@dataclass
class _SetTally:
    zones: frozenset[str]
    ms: int = 0
    litres: float = 0
    kpa_ms: float | None = 0  # None once the gauge has been silent


class FlowTrend:
    def __init__(
        self,
        farm: Farm,
        saved: Mapping[str, Any],
        metering: Metering,
        learned: Learned,
        readings: Readings,
        alarms: Alarms,
        journal: Journal,
    ) -> None:
        self._farm, self._metering, self._learned = farm, metering, learned
        self._readings, self._alarms, self._journal = readings, alarms, journal
        own = saved.get("zone_flows", {})
        # Kept with the design flow, so that a zone that is rebuilt starts anew.
        self.flows = {
            zone: ZoneFlow(**flow)
            for zone, (design_m3h, flow) in own.get("zones", {}).items()
            if zone in farm.zone and farm.zone[zone].flow_m3h == design_m3h
        }
        stale = set(own.get("zones", {})) - set(self.flows)
        self._estimated_s: float = own.get("at_s", 0)
        self._sets = {
            k: SetFlow(**value) for k, value in saved.items() if k.startswith("set-flow/")
        }
        self._forget(
            [k for k, s in self._sets.items() if s.shares.keys() - (farm.zone.keys() - stale)]
        )
        self._gauge = farm.field_gauge.id if farm.field_gauge else None
        self._tally = _SetTally(frozenset())
        self._mark: tuple[int, float] | None = None  # the meter's last time and total
        self._work_key: str | None = None

    def follow(self, zones: frozenset[str], is_steady: bool) -> None:
        if zones != self._tally.zones:
            self._close(self._tally)
            self._tally, self._mark = _SetTally(zones), None
        if not is_steady or self._metering.lost_m3h:
            self._mark = None
            return
        if self._mark and self._journal.now_ms < self._mark[0] + _STEP_MS:
            return
        meter = self._farm.supply.meter or ""
        latest, total_l = self._readings.latest(meter), self._readings.litres(meter)
        if latest is None or total_l is None:
            return
        if self._mark and total_l >= self._mark[1]:
            tally, ms, kpa = (
                self._tally,
                latest.at_ms - self._mark[0],
                self._readings.value(self._gauge),
            )
            tally.ms, tally.litres = tally.ms + ms, tally.litres + total_l - self._mark[1]
            tally.kpa_ms = None if kpa is None or tally.kpa_ms is None else tally.kpa_ms + kpa * ms
        self._mark = latest.at_ms, total_l

    def _close(self, tally: _SetTally) -> None:
        farm, journal = self._farm, self._journal
        pulse_l = farm.main_meter.litres_per_pulse if farm.main_meter else None
        if tally.ms < _MIN_MS or tally.litres <= _MIN_PULSES * (pulse_l or 0):
            return
        shares = dict.fromkeys(sorted(tally.zones), 1.0)
        if tally.kpa_ms is not None:
            shares = flow_shares(farm, list(shares), tally.kpa_ms / tally.ms)
        key = f"set-flow/{journal.new_id()}"
        self._sets[key] = SetFlow(journal.wall_s, 3600 * tally.litres / tally.ms, shares)
        journal.changes[key] = asdict(self._sets[key])
        self._forget_old()
        if abs(journal.wall_s - self._estimated_s) >= _EVERY_S:
            self._estimated_s, self._work_key = journal.wall_s, journal.new_id()
            design_m3h = {zone.id: zone.flow_m3h for zone in farm.zones}
            task = partial(estimate, design_m3h, list(self._sets.values()), dict(self.flows))
            journal.records.append(Work(self._work_key, task))

    def _forget_old(self) -> None:
        seen: Counter[str] = Counter()
        oldest_s, old = self._journal.wall_s - _OLDEST_S, []
        for key, each in sorted(self._sets.items(), key=lambda item: -item[1].at_s):
            if each.at_s < oldest_s or all(seen[zone] >= SETS_KEPT for zone in each.shares):
                old.append(key)
            seen.update(each.shares.keys())
        self._forget(old)

    def _forget(self, keys: list[str]) -> None:
        for key in keys:
            del self._sets[key]
            self._journal.changes[key] = None

    def take(self, key: str, result: object) -> None:
        if key == self._work_key and isinstance(result, dict) and result:
            self._adopt(result)

    def set_baseline(self, flows_m3h: Mapping[str, float]) -> None:
        """As measured one zone at a time, or as accepted after a repair."""
        self._work_key = None
        self._forget([k for k, each in self._sets.items() if each.shares.keys() & flows_m3h.keys()])
        self._learned.accept(flows_m3h)
        self._adopt(
            {
                zone: ZoneFlow(
                    flow, _TRIAL_UNCERTAINTY * flow, 1, flow, _TRIAL_UNCERTAINTY * flow, "steady"
                )
                for zone, flow in flows_m3h.items()
            }
        )

    def _adopt(self, found: Mapping[str, ZoneFlow]) -> None:
        self.flows |= found
        for zone, flow in found.items():
            percent, doubt = 100 * abs(flow.change), 200 * flow.doubt_m3h / max(flow.flow_m3h, 1e-6)
            for verdict in "clogging", "leaking":
                is_found = flow.verdict == verdict
                self._alarms.set(f"zone-{verdict}", zone, is_found, percent=percent, doubt=doubt)
        figures = {z: [round(f.flow_m3h, 4), round(f.doubt_m3h, 4)] for z, f in found.items()}
        self._journal.log("zone-flows", "zone-flows", flows_m3h=figures)
        zones = {z: [self._farm.zone[z].flow_m3h, asdict(flow)] for z, flow in self.flows.items()}
        self._journal.changes["zone_flows"] = {"zones": zones, "at_s": self._estimated_s}
