"""Keeps the filling of an empty main out of the zones' accounts."""

from karez.control.journal import Journal
from karez.control.protection.learned import Learned
from karez.control.protection.pump.pump_watch import PumpWatch
from karez.control.protection.settling import Settling
from karez.control.readings import Readings
from karez.control.runs.book import RunBook
from karez.control.runs.metering import Metering
from karez.control.runs.rotation import Rotation
from karez.control.runs.run import Run
from karez.farm.model import Farm
from karez.hydraulics.friction import KPA_PER_M
from karez.hydraulics.pump_limits import NOISE_KPA, SLOW_VALVE_MS, pulse_gap_ms

_CHECK_MS = 5000
_LAG_MS = 12_000  # about what a zone loses while its valve opens and the pressure builds
_FINE_GAP_MS = 30_000
_SETTLES_MS = 600_000
_MAX_LATERALS_MS = 240_000  # of a zone's flow, that its laterals can hold
_USUALLY_EMPTY = 0.4  # of the main, after a rest


class MainFill:
    def __init__(
        self,
        farm: Farm,
        settling: Settling,
        pump: PumpWatch,
        book: RunBook,
        rotation: Rotation,
        metering: Metering,
        learned: Learned,
        readings: Readings,
        journal: Journal,
    ) -> None:
        self._farm, self._settling, self._pump = farm, settling, pump
        self._book, self._rotation, self._metering = book, rotation, metering
        self._learned, self._readings, self._journal = learned, readings, journal
        self._dry: tuple[int, list[str]] = journal.now_ms, []
        self._started_ms: int | None = None
        self._is_first_count = False
        self._before: dict[Run, tuple[int, float]] = {}  # time and litres as the water came on

    def decide(self) -> None:
        self._discount_high_zones()
        if self._farm.sources and self._metering.has_meter:
            self._discount_volumes()

    @property
    def is_main_counted(self) -> bool:
        """The meter counts the main's water, which could not be taken off the volumes later."""
        if not self._settling.is_main_filling:
            return False
        runs = self._rotation.active
        can_be_corrected = all(run in self._before and run.to_go_ms > _SETTLES_MS for run in runs)
        # Until a filling has been timed, all but one of a set may yet be put back.
        can_be_corrected &= len(runs) == 1 or self._learned.has_timed_filling
        return not can_be_corrected

    def _discount_volumes(self) -> None:
        """The meter counts the main's water too, and a volume must not be cut short by it."""
        period = self._settling.period
        if self._pump.began_ms != self._started_ms:
            self._started_ms = self._pump.began_ms
            self._is_first_count = not self._metering.log.marks
            is_seen = self._started_ms is not None and self._started_ms >= self._journal.started_ms
            runs = self._rotation.active if is_seen else ()
            self._before = {run: (run.watered_ms, run.litres) for run in runs if run.cap_ms}
        if not (self._before and (flow := period.flow) and flow.is_settled):
            return
        before, self._before = {r: was for r, was in self._before.items() if r.active}, {}
        if not before or period.zones != {run.zone for run in before} or period.was_m3h:
            return
        watered_ms = max(run.watered_ms - was_ms for run, (was_ms, _) in before.items())
        watered_ms -= _LAG_MS * self._learned.has_filling
        credited_l = sum(run.litres - was_l for run, (_, was_l) in before.items())
        main_l = self._main_l(credited_l - self._zones_l(watered_ms, flow.m3h), flow.m3h)
        for run in before if main_l else ():
            run.litres -= main_l * run.flow_m3h / sum(each.flow_m3h for each in before)
            run.set_watered(run.watered_ms)
            self._book.touch(run)

    def _main_l(self, unexplained_l: float, m3h: float) -> float:
        """Negative for water that passed before the meter's first pulse, and so went uncounted."""
        if unexplained_l < 0:
            return max(unexplained_l, -self._metering.log.pulse_l) * self._is_first_count
        farm = self._farm
        pipes_l = 1000 * sum(pipe.volume_m3 for pipe in farm.pipes)
        is_coarse = farm.main_meter and pulse_gap_ms(farm.main_meter, m3h) > _FINE_GAP_MS
        if not is_coarse and (unexplained_l <= pipes_l or not pipes_l):
            return unexplained_l
        # Laterals that fill between two pulses, or that take all the pump gives, look the same.
        laterals_l = m3h * _MAX_LATERALS_MS / 3600
        return max(min(unexplained_l, _USUALLY_EMPTY * pipes_l), unexplained_l - laterals_l)

    def _zones_l(self, watered_ms: int, m3h: float) -> float:
        period = self._settling.period
        log, began_ms = self._metering.log, self._journal.now_ms - watered_ms
        surge_ms = log.surge_until_ms(period.from_ms, m3h)
        from_ms = max(period.moved_ms, min(surge_ms + _CHECK_MS, began_ms + 4 * SLOW_VALVE_MS))
        own_m3h = m3h - self._metering.lost_m3h
        filling_l = min(log.filling_l(began_ms, from_ms, m3h), own_m3h * _MAX_LATERALS_MS / 3600)
        return own_m3h * watered_ms / 3600 + filling_l

    def _discount_high_zones(self) -> None:
        """Until the pressure reaches them, they get nothing."""
        now_ms = self._journal.now_ms
        since_ms, zones = self._dry
        for run in self._rotation.active:
            if run.zone in zones and self._rotation.is_flowing(run):
                self._book.adjust(run, -min(now_ms - since_ms, max(0, run.watered_ms)))
        gauge, zones = self._farm.field_gauge, []
        kpa = self._readings.value(gauge.id if gauge else None)
        if kpa is not None and self._settling.is_main_filling and self._pump.is_primed:
            zones = [zone for zone in self._pump.zones if kpa < self._lift_kpa(zone) + NOISE_KPA]
            self._journal.decide_by(now_ms + _CHECK_MS)
        self._dry = now_ms, zones

    def _lift_kpa(self, zone: str) -> float:
        farm = self._farm
        return KPA_PER_M * sum(pipe.rise_m for pipe in farm.route(farm.zone[zone].at))
