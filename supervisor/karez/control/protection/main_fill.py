"""While an empty main fills, the pressure does not reach the high zones, and they get nothing."""

from karez.control.protection.pump_watch import PumpWatch
from karez.control.protection.settling import Settling
from karez.control.state import State
from karez.hydraulics.friction import KPA_PER_M
from karez.hydraulics.pump_limits import NOISE_KPA

_LOOK_MS = 5000


class MainFill:
    def __init__(self, state: State, settling: Settling, pump: PumpWatch) -> None:
        self._state, self._settling, self._pump = state, settling, pump
        self._dry: tuple[int, list[str]] = state.journal.now_ms, []

    def decide(self) -> None:
        state, now_ms = self._state, self._state.journal.now_ms
        since_ms, zones = self._dry
        for run in state.rotation.active:
            if run.zone in zones and state.rotation.is_flowing(run):
                state.book.adjust(run, -min(now_ms - since_ms, max(0, run.watered_ms)))
        gauge, zones = state.farm.field_gauge, []
        kpa = state.readings.value(gauge.id if gauge else None)
        if kpa is not None and self._settling.is_main_filling and self._pump.is_primed:
            zones = [zone for zone in self._pump.zones if kpa < self._lift_kpa(zone) + NOISE_KPA]
            state.journal.decide_by(now_ms + _LOOK_MS)
        self._dry = now_ms, zones

    def _lift_kpa(self, zone: str) -> float:
        farm = self._state.farm
        return KPA_PER_M * sum(pipe.rise_m for pipe in farm.route(farm.zone[zone].at))
