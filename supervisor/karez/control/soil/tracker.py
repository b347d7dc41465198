"""Updates each zone's water balance from the water delivered and from its probes."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from statistics import median
from typing import Any

from karez.agronomy.reasons import WateringReason
from karez.agronomy.root_zone import RootZone
from karez.control.alarms.active import Alarms
from karez.control.effects import RunRecord
from karez.control.journal import Journal
from karez.control.readings import Readings
from karez.farm.model import Farm
from karez.planning.calendar import local_time
from karez.planning.jobs import auto_zones
from karez.planning.needs import NeedPlanner

_MAX_FLOW = 1.2  # of the design flow; more is a leak, which does not reach the roots
_SETTLE_S = 3 * 3600  # after watering, before a probe stands for the whole root zone
_DRAINING_PERCENT = 2  # over field capacity

_MOVED = 0.8  # more than noise
_SMOOTHING = 0.15
_SHOULD_MOVE = 4.0
_SHOULD_RISE = 6.0
_SOAK_S = 3 * 3600
_OVER_CAPACITY = 4.0
_DRAIN_S = 3 * 86_400
_MAX_PERCENT = 65.0
_FAULTS = "probe-out-of-range", "probe-frozen", "probe-no-response", "probe-too-wet"


@dataclass
class ProbeCheck:
    """Whether a moisture probe can be trusted. Moisture is in percent by volume."""

    fault: str | None = None  # the kind of alarm
    has_moved: bool = False  # since it last corrected the balance
    level: float | None = None  # the reading with its noise smoothed out
    mark: float | None = None  # the reading when it last moved
    dried: float = 0  # by how much the balance has dried since
    low: float = 100  # the least reading since it last rose
    wetted: float = 0  # by how much watering should have raised it since
    drained_s: float | None = None  # when it last read no more than field capacity

    def judge(self, ground: RootZone, percent: float, now_s: float, watered_s: float) -> None:
        capacity = 100 * ground.field_capacity
        if not 100 * ground.wilting_point / 3 < percent < max(_MAX_PERCENT, capacity + 15):
            self.fault, self.mark, self.low, self.wetted = "probe-out-of-range", None, 100, 0
            return
        if self.level is not None and abs(percent - self.level) < 2 * _MOVED:
            percent = self.level + _SMOOTHING * (percent - self.level)
        self.level = percent
        if self.mark is None or abs(percent - self.mark) >= _MOVED:
            self.has_moved, self.mark, self.dried = self.mark is not None, percent, 0
        if percent >= self.low + _MOVED:
            self.low, self.wetted = percent, 0
        self.low = min(self.low, percent)
        if percent >= capacity - 2 * _MOVED:
            self.wetted = 0  # it has no room to rise
        if self.drained_s is None or percent <= capacity + _OVER_CAPACITY:
            self.drained_s = now_s
        has_soaked = now_s - watered_s >= _SOAK_S or self.fault == "probe-no-response"
        if abs(self.dried) >= _SHOULD_MOVE and (self.dried > 0 or has_soaked):
            self.fault = "probe-frozen"
        elif self.wetted >= _SHOULD_RISE and has_soaked:
            self.fault = "probe-no-response"
        elif now_s - self.drained_s > _DRAIN_S:
            self.fault = "probe-too-wet"
        elif self.fault != "probe-frozen" or self.dried == 0:
            self.fault = None


class SoilTracker:
    def __init__(
        self,
        farm: Farm,
        saved: Mapping[str, Any],
        outlook: NeedPlanner,
        readings: Readings,
        alarms: Alarms,
        journal: Journal,
    ) -> None:
        self._farm, self._outlook, self._readings = farm, outlook, readings
        self._alarms, self._journal = alarms, journal
        self._credited_m3: dict[str, float] = dict(saved.get("credited", {}))  # by run
        self.watered_s = dict.fromkeys(farm.zone, 0.0)  # when each last had water
        self._expected_mm: dict[str, float] = {}
        # A probe that decides nothing is only shown, and so is not judged.
        relied_on = auto_zones(farm)
        relied_on |= {z.id for z in farm.zones if z.start_below_percent or z.stop_above_percent}
        self.probes: dict[str, dict[str, ProbeCheck]] = {}
        for sensor in farm.sensors:
            if sensor.measures == "soil_moisture_percent" and sensor.zone in relied_on:
                state = saved.get(f"soil/{sensor.zone}", {}).get("probes", {}).get(sensor.id, {})
                self.probes.setdefault(sensor.zone, {})[sensor.id] = ProbeCheck(**state)
            else:
                self._set_fault(sensor.id, None, 0)
        for zone in farm.zone:
            if state := saved.get(f"soil/{zone}"):
                self._restore(zone, state)

    def _restore(self, zone: str, state: Mapping[str, Any]) -> None:
        self._outlook.balances[zone].restore(state)
        self.watered_s[zone] = state["watered_s"]
        if why := state["reason"]:
            self._outlook.reasons[zone] = WateringReason(
                tuple(why["clauses"]), why["figures"], why["text"]
            )

    def credit(self, records: Iterable[RunRecord]) -> None:
        """Each record holds its run's whole water so far; only what is new is counted."""
        for record in records:
            if (zone := self._farm.zone.get(record.zone)) is None:
                continue
            m3 = min(record.volume_m3 or 0, _MAX_FLOW * zone.flow_m3h * record.watered_s / 3600)
            before_m3 = self._credited_m3.get(record.id, 0)
            if m3 != before_m3:
                self._credited_m3[record.id] = m3
                self._water(zone.id, (m3 - before_m3) / zone.flow_m3h * zone.net_rate_mmh)
            if record.outcome != "owed":
                self._credited_m3.pop(record.id, None)
            if m3 != before_m3 or (m3 and record.outcome != "owed"):
                self._journal.changes["credited"] = dict(self._credited_m3)

    def _water(self, zone: str, net_mm: float) -> None:
        balance, now_s = self._outlook.balances[zone], self._journal.wall_s
        date = local_time(self._farm, now_s).date()
        balance.water(date, net_mm)
        self.watered_s[zone] = now_s
        for probe in self.probes.get(zone, {}).values():
            probe.wetted += 100 * net_mm / balance.root_zone.soil_mm(date)
        self.save(zone)

    def percent(self, zone: str) -> float | None:
        """The median of what the zone's trusted probes read."""
        probes = self.probes.get(zone, {})
        values = (self._readings.value(id_) for id_, probe in probes.items() if not probe.fault)
        read = [value for value in values if value is not None]
        return median(read) if read else None

    def is_settled(self, zone: str) -> bool:
        return abs(self._journal.wall_s - self.watered_s[zone]) >= _SETTLE_S

    def follow_probes(self, at: dt.datetime) -> None:
        for zone, probes in self.probes.items():
            balance = self._outlook.balances[zone]
            used_mm = balance.depletion_mm(at)
            dried_mm = used_mm - self._expected_mm.get(zone, used_mm)
            for id_, probe in probes.items():
                if (percent := self._readings.value(id_)) is not None:
                    probe.dried += 100 * dried_mm / balance.root_zone.soil_mm(at.date())
                    fault = probe.fault
                    probe.judge(balance.root_zone, percent, at.timestamp(), self.watered_s[zone])
                    if probe.fault != fault:
                        self._set_fault(id_, probe.fault, percent)
                        self.save(zone)
            self._correct(zone, at)
            self._expected_mm[zone] = balance.depletion_mm(at)

    def _correct(self, zone: str, at: dt.datetime) -> None:
        """Once a day, and only by a probe whose reading has moved: a stuck one must do no harm."""
        balance, probes = self._outlook.balances[zone], self.probes[zone]
        if balance.is_corrected(at.date()) or not self.is_settled(zone):
            return
        alive = [id_ for id_, probe in probes.items() if probe.has_moved and not probe.fault]
        read = [value for value in map(self._readings.value, alive) if value is not None]
        if read and median(read) <= 100 * balance.root_zone.field_capacity + _DRAINING_PERCENT:
            balance.correct(at, median(read))
            for probe in probes.values():
                probe.has_moved = False
            self.save(zone)

    def _set_fault(self, sensor: str, fault: str | None, percent: float) -> None:
        for kind in _FAULTS:
            self._alarms.set(kind, sensor, kind == fault, percent=percent)

    def save(self, zone: str) -> None:
        why = self._outlook.reasons.get(zone)
        self._journal.changes[f"soil/{zone}"] = self._outlook.balances[zone].to_saved() | {
            "watered_s": self.watered_s[zone],
            "reason": why and asdict(why),
            "probes": {id_: asdict(probe) for id_, probe in self.probes.get(zone, {}).items()},
        }
