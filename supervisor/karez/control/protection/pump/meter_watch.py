"""Tells a dead main meter from a loss of flow, and notices when it works again."""

from karez.control.alarms.active import Alarms
from karez.control.journal import Journal
from karez.control.protection.learned import Learned
from karez.control.protection.pump.interlock_watch import InterlockWatch
from karez.control.protection.pump.interlocks import DRY_INJECTION, NO_FLOW, InterlockRule
from karez.control.protection.pump.pump_watch import PumpWatch
from karez.control.runs.metering import Metering
from karez.control.runs.rotation import Rotation
from karez.farm.model import Farm


class MeterWatch:
    def __init__(
        self,
        farm: Farm,
        interlocks: InterlockWatch,
        pump: PumpWatch,
        metering: Metering,
        learned: Learned,
        rotation: Rotation,
        alarms: Alarms,
        journal: Journal,
    ) -> None:
        self._farm, self._interlocks, self._pump = farm, interlocks, pump
        self._metering, self._learned, self._rotation = metering, learned, rotation
        self._alarms, self._journal = alarms, journal
        self._dead_ms = journal.now_ms

    @property
    def masked(self) -> list[str]:
        """A dead meter is ignored only while the gauge can take its place."""
        if not self._metering.is_meter_dead or self._farm.supply.flow_switch:
            return []
        flow_m3h = self._learned.total_m3h(self._rotation.zones)
        return [NO_FLOW] if self._pump.gauge.can_tell(flow_m3h) else []

    @property
    def is_dead(self) -> bool:
        return self._metering.is_meter_dead

    def explains_trip(self, rule: InterlockRule) -> bool:
        """If the gauges show that water moved, the meter is marked as dead."""
        pump = self._pump
        is_by_meter = rule.id == NO_FLOW and not self._farm.supply.flow_switch
        if not (
            is_by_meter
            and self._metering.has_meter
            and pump.gauge.shows_flow(pump.zones, pump.flow_m3h)
        ):
            return False
        self._set_dead(True)
        pump.note_not_dry()
        return True

    def decide(self) -> None:
        if self._metering.is_meter_dead and self._pump.began_ms is not None:
            marks = self._metering.log.since(max(self._dead_ms, self._pump.began_ms))
            if len(marks) > 1 and not self._interlocks.is_broken(DRY_INJECTION):
                self._set_dead(False)

    def _set_dead(self, is_dead: bool) -> None:
        if meter := self._farm.supply.meter:
            self._metering.is_meter_dead = is_dead
            self._dead_ms = self._pump.ignore_before_ms = self._journal.now_ms
            self._metering.save_flows()
            self._alarms.set("meter-dead", meter, is_dead)
