"""Reserves the supply for a commissioning procedure. A restart ends it."""

from collections.abc import Mapping
from typing import Any

from karez.control import requests as ask
from karez.control.holds import Holds
from karez.control.journal import Journal
from karez.control.protection.settling import Settling
from karez.control.readings import Readings
from karez.control.runs.book import RunBook
from karez.control.runs.metering import Metering
from karez.control.runs.rotation import Rotation
from karez.control.runs.run import Run
from karez.errors import NotFound, Refused
from karez.farm.model import Farm
from karez.i18n.message import Message, Thing
from karez.planning.jobs import Job
from karez.planning.sets import choose_set

_SLOT = "commissioning"
_HOLD_MS = 2 * 3_600_000  # should nobody ask again or end it
_OVER_MS = 10_000


class Commissioning:
    def __init__(
        self,
        farm: Farm,
        saved: Mapping[str, Any],
        book: RunBook,
        rotation: Rotation,
        settling: Settling,
        metering: Metering,
        readings: Readings,
        holds: Holds,
        journal: Journal,
    ) -> None:
        self._farm, self._book, self._rotation = farm, book, rotation
        self._settling, self._metering, self._readings = settling, metering, readings
        self._holds, self._journal = holds, journal
        self._weather_holds = rotation.zone_holds  # put back when it ends
        self._until_ms: int | None = None
        self._over_since_ms: int | None = None
        self._end_runs(Message("commissioning was interrupted"))
        self._by_hand: bool = saved.get("commissioning", False)
        self._pause_if_by_hand()

    def _pause_if_by_hand(self) -> None:
        """A program must not meet a main that is shut, or pipe ends that are open."""
        if self._by_hand:
            self._by_hand, self._journal.changes["commissioning"] = False, None
            self._holds.pause(None)
            self._holds.save()
            self._journal.log("pause", "farm", "karez")

    def _runs(self) -> list[Run]:
        return [run for run in self._book.runs.values() if run.slot == _SLOT]

    def _end_runs(self, reason: Message) -> None:
        self._book.end(self._runs(), "stopped", reason)

    @property
    def is_on(self) -> bool:
        """Pipe ends may be open, so the flow says nothing of any zone."""
        return self._until_ms is not None

    def take(self, request: ask.Commission, by: str) -> None:
        others = (run for run in self._book.runs.values() if run.slot != _SLOT)
        if any(run.is_owed and (run.active or run.manual or run.rinse_left_ms) for run in others):
            raise Refused(
                Message("Other water is running. Stop it, or wait until it has finished.")
            )
        jobs = self._jobs(request)
        self._end_runs(Message("a commissioning step"))
        for job in jobs:
            self._book.add(job, None, _SLOT, by, self._journal.wall_s)
        self._by_hand = self._journal.changes["commissioning"] = request.by_hand
        self._until_ms = self._journal.now_ms + _HOLD_MS
        self._settling.is_by_hand = request.by_hand
        self._rotation.zone_holds = dict.fromkeys(self._farm.zone, ask.COMMISSIONING)

    def _jobs(self, request: ask.Commission) -> list[Job]:
        run_ms = round(1000 * request.seconds)
        if request.zones and not 0 < run_ms <= _HOLD_MS:
            raise Refused(Message("A commissioning step lasts at most two hours."))
        for zone in request.zones:
            if zone not in self._farm.zone:
                raise NotFound(Message('There is no zone "{id}".', id=zone))
            if reason := self._rotation.why_not_open(zone):
                raise Refused(
                    Message(
                        "Zone {zone} cannot run: {reason}.", zone=Thing("zone", zone), reason=reason
                    )
                )
        jobs = [Job(zone, run_ms, run_ms, manual=True) for zone in request.zones]
        if len(choose_set(self._rotation.capacity, jobs)) < len(jobs):
            raise Refused(Message("The supply cannot serve these zones together."))
        return jobs

    def end(self) -> None:
        self._end_runs(Message("a commissioning step"))
        self._pause_if_by_hand()
        self._until_ms, self._settling.is_by_hand = None, False
        self._rotation.zone_holds = self._weather_holds

    def is_overdrawn(self) -> bool:
        max_m3h = ask.MAX_OVERDRAW * self._farm.supply.max_flow_m3h
        flow_m3h = self._readings.value(self._farm.supply.meter)
        return self.is_on and (flow_m3h or 0) > max_m3h

    def decide(self) -> None:
        journal = self._journal
        if self._until_ms is None:
            return
        journal.decide_by(self._until_ms)
        if self._holds.reason:  # or they would begin again by themselves, with the ends open
            self._end_runs(self._holds.reason)
        if journal.now_ms >= self._until_ms:
            self.end()
        # Open pipe ends draw what they will at once; closed laterals only while they fill.
        is_filling = not self._by_hand and self._settling.is_filling
        if not self.is_overdrawn() or self._metering.is_flushing or is_filling:
            self._over_since_ms = None
            return
        if self._over_since_ms is None:
            self._over_since_ms = journal.now_ms
        filled_ms = self._rotation.opened_ms() + round(1000 * self._farm.timing.fill_seconds)
        due_ms = max(self._over_since_ms, filled_ms) + _OVER_MS
        journal.decide_by(due_ms)
        if journal.now_ms >= due_ms:
            self._end_runs(ask.OVERDRAWN)
