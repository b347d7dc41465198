"""What keeps water off: mode, pauses, stops and lockouts. It outlasts a power cut."""

from collections.abc import Mapping
from typing import Any

from karez.control.alarms.active import Alarms
from karez.control.alarms.kinds import SUPPLY
from karez.control.journal import Journal
from karez.control.requests import Mode
from karez.control.runs import reasons
from karez.i18n.message import Message

_EMERGENCY_STOP = Message("the emergency stop is on")
_LOCKED_OUT = Message("the supply is locked out")
_PAUSED = Message("watering is paused")
MODE_IS = {"manual": Message("the mode is manual"), "off": Message("the mode is off")}
_MODE_WAS = {"manual": Message("the mode was manual"), "off": Message("the mode was off")}


class Holds:
    def __init__(self, saved: Mapping[str, Any], alarms: Alarms, journal: Journal) -> None:
        self._alarms, self._journal = alarms, journal
        state = saved.get("holds", {})
        self.mode: Mode = state.get("mode", "auto")
        self.emergency_stop: bool = state.get("emergency_stop", False)
        self.is_winterised: bool = state.get("is_winterised", False)
        self.paused: bool = state.get("paused", False)
        self.lockouts: dict[str, str] = dict(state.get("lockouts", {}))  # subject: kind of alarm
        self.retesting: set[str] = set()  # lockouts that are lifted for a trial
        self.zones: dict[str, float | None] = dict(state.get("zones", {}))  # on hold, until when
        self.waiting: Message | None = None  # why the supply cannot be used for now
        self.rain_delay_until_s: float | None = state.get("rain_delay_until_s")
        until_s = state.get("paused_until_s")
        self.paused_until_ms: int | None = until_s and round(journal.mono_at(until_s))

    def is_locked(self, subject: str) -> bool:
        return subject in self.lockouts and subject not in self.retesting

    def lock_out(self, subject: str, kind: str, **details: Any) -> None:
        """Until a person clears it, or it passes a re-test."""
        self.retesting.discard(subject)
        if subject not in self.lockouts:
            self.lockouts[subject] = kind
            self.save()
            self._alarms.raise_alarm(kind, subject, **details)

    def clear_lockout(self, subject: str) -> str | None:
        """Returns the kind of its alarm, if it was locked out."""
        self.retesting.discard(subject)
        if kind := self.lockouts.pop(subject, None):
            self.save()
            self._alarms.clear(kind, subject)
        return kind

    def release(self, subject: str) -> None:
        """A lockout has passed its re-test."""
        if self.clear_lockout(subject):
            self._journal.log("retest-passed", subject)

    def set_emergency_stop(self, is_on: bool, by: str) -> None:
        self.emergency_stop = is_on
        self.save()
        self._alarms.set("emergency-stop", "farm", is_on, by=by)

    def pause(self, minutes: float | None) -> None:
        self.paused = True
        self.paused_until_ms = self._journal.now_ms + round(minutes * 60_000) if minutes else None

    def resume(self) -> None:
        self.paused, self.paused_until_ms = False, None

    def expire(self) -> None:
        for zone, until_s in list(self.zones.items()):
            if until_s and self._journal.wall_s >= until_s:
                del self.zones[zone]
                self._journal.log("release-zone", zone)
                self.save()
        if self.rain_delay_until_s and self._journal.wall_s >= self.rain_delay_until_s:
            self.rain_delay_until_s = None
            self._journal.log("rain-delay-over", "farm")
            self.save()
        if self.paused_until_ms is None:
            return
        self._journal.decide_by(self.paused_until_ms)
        if self._journal.now_ms >= self.paused_until_ms:
            self.resume()
            self._journal.log("resume", "farm")
            self.save()

    @property
    def paused_until_s(self) -> float | None:
        return None if self.paused_until_ms is None else self._journal.wall_at(self.paused_until_ms)

    @property
    def halt(self) -> Message | None:
        """Why no water may run, not even a rinse."""
        if self.emergency_stop:
            return _EMERGENCY_STOP
        return _LOCKED_OUT if self.is_locked(SUPPLY) else self.waiting

    @property
    def reason(self) -> Message | None:
        """Why no water may run, once a rinse under way is over."""
        if halt := self.halt:
            return halt
        if self.is_winterised:
            return reasons.WINTERISED
        if self.mode == "off":
            return MODE_IS["off"]
        return _PAUSED if self.paused else None

    @property
    def why_no_start(self) -> Message | None:
        """Why programs, probes and orders start nothing."""
        if self.is_winterised:
            return reasons.WINTERISED
        return _MODE_WAS.get(self.mode)

    def save(self) -> None:
        self._journal.changes["holds"] = {
            "mode": self.mode,
            "emergency_stop": self.emergency_stop,
            "lockouts": dict(self.lockouts),
            "rain_delay_until_s": self.rain_delay_until_s,
            "zones": dict(self.zones),
            "is_winterised": self.is_winterised,
            "paused": self.paused,
            "paused_until_s": self.paused_until_s,
        }
