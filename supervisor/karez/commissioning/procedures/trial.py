"""The trial run: each zone's flow and pressure against design."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from karez.commissioning.procedures.session import InputField, ProcedureSession, Waits
from karez.commissioning.results import OFF_DESIGN, TrialRun, ZoneTrial
from karez.commissioning.sets import company_for, least_set
from karez.control.requests import SetBaseline
from karez.errors import Refused
from karez.hydraulics.demand import flow_shares, needed_kpa
from karez.hydraulics.pump_limits import pulse_gap_ms
from karez.i18n.message import N_
from karez.planning.capacity import Capacity

_MAX_SETTLE_S = 1800  # besides stated filling times, and a coarse meter's pulses
_MEASURE_S = 60
_SPARE_S = 900  # for a filter's flush, or for the person to read a dial
_LONGEST_S = 7200
_SAME_READING_S = 0.3


class _Measured(NamedTuple):
    flow_m3h: float | None
    head_kpa: float | None
    shares: dict[str, float]  # of each zone's flow at reference pressure
    is_settled: bool = True


class TrialProcedure:
    def __init__(self, session: ProcedureSession, result: TrialRun) -> None:
        self._session, self._result, self._farm = session, result, session.farm
        self._capacity = Capacity(session.farm)
        self._sets: dict[frozenset[str], _Measured] = {}
        self._gaps_s: list[float] = []
        self._responses_s: dict[str, float] = {}

    def run(self) -> Waits[None]:
        session, result = self._session, self._result
        if session.status.barred:
            raise Refused(session.status.barred)
        session.hold()
        result.set_sampling_s = self._farm.timing.report_seconds
        yield from session.ask(
            N_("Close every pipe end and open the hand valves, then go on. Water will start.")
        )
        for zone in result.zones:
            yield from session.wait_for_nodes([zone.zone])
            zone.skipped = session.why_not(zone.zone)
            if not zone.skipped:
                yield from self._try(zone)
                self._save_times()
        # A zone that is off its design must be repaired, not taken for normal.
        sound = {
            zone.zone: zone.reference_m3h
            for zone in result.zones
            if zone.reference_m3h
            and zone.how != "share"
            and zone.verdict == "pass"
            and abs(zone.reference_m3h / zone.design_m3h - 1) <= 2 * OFF_DESIGN
        }
        if sound:
            session.controls.request(SetBaseline(sound), session.by)
        for zone in result.zones:
            zone.is_baseline = zone.zone in sound

    def _save_times(self) -> None:
        result, learned = self._result, self._session.status.learned
        result.prime_s, result.main_fill_s = learned.prime_s, learned.fill_s
        for zone in result.zones:
            zone.fill_s = learned.zones[zone.zone].fill_s

    def _try(self, zone: ZoneTrial) -> Waits[None]:
        farm, id_ = self._farm, zone.zone
        # The less the company draws, the less its error weighs on the difference.
        usable = sorted(self._session.usable(), key=lambda each: farm.zone[each].flow_m3h)
        if not (zones := least_set(self._capacity, [id_], usable)):
            zone.skipped = N_("the supply cannot serve it")
            return
        before = None
        if len(zones) > 1 and (company := company_for(self._capacity, id_, usable)):
            zone.how, zones = "difference", [id_, *company]
            before = yield from self._measure(company)
        elif len(zones) > 1:
            zone.how = "share"
        found = yield from self._measure(zones)
        zone.company, zone.response_s = zones[1:], self._responses_s.get(id_)
        zone.head_kpa, zone.needed_kpa = found.head_kpa, needed_kpa(farm, zones)
        if not (found.is_settled and (before is None or before.is_settled)):
            zone.head_kpa, zone.skipped = None, N_("its flow did not settle")
            return
        if found.flow_m3h is None or (before and before.flow_m3h is None):
            return
        if before:
            ratio = self._design_m3h(found, zone.company) / self._design_m3h(before, zone.company)
            zone.flow_m3h = max(0, found.flow_m3h - (before.flow_m3h or 0) * ratio)
        else:
            share = self._design_m3h(found, [id_]) / self._design_m3h(found, zones)
            zone.flow_m3h = found.flow_m3h * share
        zone.reference_m3h = zone.flow_m3h / found.shares[id_]

    def _design_m3h(self, found: _Measured, zones: Sequence[str]) -> float:
        return sum(self._farm.zone[zone].flow_m3h * found.shares[zone] for zone in zones)

    def _measure(self, zones: list[str]) -> Waits[_Measured]:
        session, farm, timing = self._session, self._farm, self._farm.timing
        if known := self._sets.get(frozenset(zones)):
            return known
        design_m3h = sum(farm.zone[zone].flow_m3h for zone in zones)
        pulse_s = pulse_gap_ms(farm.main_meter, design_m3h) / 1000 if farm.main_meter else 0
        stated_s = timing.fill_seconds + (farm.supply.fill_seconds or 0)
        stated_s += max(farm.zone[zone].fill_seconds or 0 for zone in zones)
        measure_s = max(_MEASURE_S, 3 * timing.report_seconds, 5 * pulse_s)
        lasts_s = min(_MAX_SETTLE_S + stated_s + 5 * pulse_s + measure_s + _SPARE_S, _LONGEST_S)
        yield from session.wait_for_nodes(zones)
        self._responses_s |= yield from session.open(zones, lasts_s)
        names = ", ".join(zones)
        give_up_s, means = session.now_s + lasts_s - _SPARE_S - measure_s, None
        while means is None:
            session.tell(N_("Waiting for the flow of {zones} to settle."), zones=names)
            while not self._is_settled(zones):
                if session.now_s > give_up_s:
                    return _Measured(None, None, {}, is_settled=False)
                yield
            session.tell(N_("Measuring {zones}."), measure_s, zones=names)
            means = yield from self._sample(zones, measure_s)
        flow_m3h, head_kpa = means
        if flow_m3h is None:
            blanks = [InputField("flow_m3h", N_("Flow of the open zones together"), "m³/h")]
            if head_kpa is None:
                blanks.append(InputField("kpa", N_("Pressure after the filters"), "kPa"))
            text = N_("Water is running in {zones}. Type what you can measure, then go on.")
            typed = yield from session.ask(text, *blanks, zones=names)
            flow_m3h, head_kpa = typed.get("flow_m3h"), typed.get("kpa", head_kpa)
        shares = (
            dict.fromkeys(zones, 1.0) if head_kpa is None else flow_shares(farm, zones, head_kpa)
        )
        self._sets[frozenset(zones)] = _Measured(flow_m3h, head_kpa, shares)
        return self._sets[frozenset(zones)]

    def _is_settled(self, zones: list[str]) -> bool:
        session, status = self._session, self._session.status
        # Until the set before has shut, the settled flow is still that set's.
        if {zone.id for zone in status.zones if zone.open} != set(zones):
            return False
        if self._is_disturbed(zones):
            return False
        if self._meter is None or session.value(self._meter) is None:
            return not status.filling
        return status.settled_flow_m3h is not None

    def _is_disturbed(self, zones: list[str]) -> bool:
        session = self._session
        return any(each.flushing for each in session.status.filters) or session.has_dropout(zones)

    @property
    def _meter(self) -> str | None:
        """A dead meter reads zero, which is no measurement."""
        is_dead = any(alarm.kind == "meter-dead" for alarm in self._session.status.alarms)
        return None if is_dead else self._farm.supply.meter

    def _sample(self, zones: list[str], measure_s: float) -> Waits[list[float | None] | None]:
        """The mean flow and pressure. None if a flush or a drop-out has spoilt them."""
        session, farm = self._session, self._farm
        ids = self._meter, farm.field_gauge.id if farm.field_gauge else None
        taken: list[dict[float, float]] = [{}, {}]  # each sensor's readings, by their time
        from_s = session.now_s
        while True:
            if self._is_disturbed(zones):
                return None
            for id_, readings in zip(ids, taken, strict=True):
                if (sensor := session.sensor(id_)) and sensor.value is not None:
                    at_s = session.now_s - (sensor.age_s or 0)
                    if at_s > max(readings, default=from_s) + _SAME_READING_S:
                        readings[at_s] = sensor.value
            # The last look counts too: after a stall it may be the only one since it settled.
            if session.now_s >= from_s + measure_s:
                break
            yield
        self._gaps_s += [later - at_s for each in taken for at_s, later in pairwise(each)]
        self._result.sampling_s = round(median(self._gaps_s), 1) if self._gaps_s else None
        return [fmean(readings.values()) if readings else None for readings in taken]
