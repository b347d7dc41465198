"""The parts of control, built from the farm and the saved state."""

from collections.abc import Mapping
from typing import Any

from karez.control.alarm_kinds import SUPPLY
from karez.control.alarms import Alarms
from karez.control.effects import Now
from karez.control.head.pumps import Pumps
from karez.control.holds import Holds
from karez.control.journal import Journal
from karez.control.nodes.fleet import Fleet
from karez.control.nodes.leases import Leases
from karez.control.periods import Periods
from karez.control.protection.learned import Learned
from karez.control.readings import Readings
from karez.control.runs.allowances import Allowances
from karez.control.runs.book import RunBook
from karez.control.runs.ledger import Ledger
from karez.control.runs.metering import Metering
from karez.control.runs.planner import RunPlanner
from karez.control.runs.rotation import Rotation
from karez.control.runs.schedule import Schedule
from karez.control.soil.need import Need
from karez.control.wall_clock import WallClock
from karez.farm.model import Farm


class State:
    def __init__(
        self, farm: Farm, keys: Mapping[str, bytes], saved: Mapping[str, Any], life: str, now: Now
    ) -> None:
        self.farm = farm
        self.periods = periods = Periods(farm)
        self.journal = journal = Journal(life, now)
        self.alarms = alarms = Alarms(saved, journal)
        self.clock = WallClock(saved, journal, alarms)
        self.holds = holds = Holds(saved, journal)
        self.schedule = Schedule(farm, saved, journal)
        self.fleet = fleet = Fleet(farm, keys, saved, periods, journal)
        self.learned = learned = Learned(farm, saved, journal)
        periods.allow_for_valves(learned.supply.has_slow_valves)
        self.readings = readings = Readings(farm, learned, alarms, periods, journal)
        self.metering = metering = Metering(farm, saved, readings.meter, learned, journal)
        self.ledger = ledger = Ledger(farm, saved, fleet, journal)
        self.book = book = RunBook(farm, saved, ledger, metering, alarms, journal)
        self.need = Need(farm, saved, book, holds, readings, alarms, journal)
        self.pumps = pumps = Pumps(farm, saved, fleet, ledger, journal)
        self.planner = RunPlanner(farm, book, learned, journal)
        self.allowances = Allowances(farm, saved, book, journal)
        self.rotation = Rotation(
            farm, book, holds, fleet, ledger, pumps, metering, self.allowances, periods, journal
        )
        self.leases = Leases(farm, fleet, ledger, periods, journal)
        self.rotation.zone_holds = self.need.weather.zone_holds
        self.is_testing = False  # pipe ends may be open, so the flow says nothing of any zone
        self._forget_removed()

    def lock_out(self, subject: str, kind: str, **details: Any) -> None:
        """Until a person clears it, or it passes a re-test."""
        self.holds.retesting.discard(subject)
        if subject not in self.holds.lockouts:
            self.holds.lockouts[subject] = kind
            self.holds.save()
            self.alarms.announce(kind, subject, **details)

    def release(self, subject: str) -> None:
        """A lockout has passed its re-test."""
        self.holds.retesting.discard(subject)
        if kind := self.holds.lockouts.pop(subject, None):
            self.holds.save()
            self.alarms.clear(kind, subject)
            self.journal.log("retest-passed", subject)

    def _forget_removed(self) -> None:
        """Nothing would ever clear the alarm of a thing that has left the farm file."""
        farm = self.farm
        known = {SUPPLY, "farm", "clock", "broker", "supervisor", *farm.sensor, *farm.program}
        for things in farm.wires, farm.nodes, farm.filters, farm.devices:
            known |= {thing.id for thing in things}
        for kind, subject in list(self.alarms.standing):
            if subject not in known:
                self.alarms.clear(kind, subject)
                self.holds.lockouts.pop(subject, None)
