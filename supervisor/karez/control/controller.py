"""The one way in to control. Each call takes an event and the time, and returns the effects."""

from collections.abc import Mapping, Sequence
from typing import Any

from karez.control import view
from karez.control.effects import Effect, Now
from karez.control.journal import LONG_AGO_MS, NEVER_MS
from karez.control.nodes.leases import Wants
from karez.control.nodes.messages import BacklogMessage, Report
from karez.control.nodes.session import News, NodeSession
from karez.control.plan_snapshot import PlanSnapshot, prospect
from karez.control.requests import Request
from karez.control.runs.starts import start_programs
from karez.control.state import State
from karez.control.status import Status
from karez.control.supply import SupplyControl
from karez.farm.model import Farm
from karez.weather.day import WeatherDay

_IDLE_LOOK_MS = 60_000
_SMALL_FLEET = 50
_GATHER_MS = 100
_IDLE_SAVE_MS = 300_000


class Controller:
    def __init__(
        self, farm: Farm, keys: Mapping[str, bytes], saved: Mapping[str, Any], life: str, now: Now
    ) -> None:
        self._state = State(farm, keys, saved, life, now)
        self._plant = SupplyControl(self._state, saved)
        self._wants = Wants()
        self._is_listening = True  # no command goes out until we know what is running
        self._first_answer_ms = NEVER_MS
        self._ledger_saved_ms = self._all_saved_ms = LONG_AGO_MS

    @property
    def wake_ms(self) -> int:
        return min(self._state.journal.decide_ms, self._state.fleet.due_ms)

    def on_frame(self, topic: str, frame: bytes, now: Now) -> list[Effect]:
        state = self._state
        state.clock.advance(now)
        if opened := state.fleet.open(topic, frame):
            session, message = opened
            if isinstance(message, Report):
                self._on_report(session, message)
            elif isinstance(message, BacklogMessage):
                self._on_backlog(session, message)
            else:
                session.probe()
            if state.fleet.linked:
                state.fleet.due_ms = min(state.fleet.due_ms, session.due_ms)
        return state.journal.drain()

    def on_timer(self, now: Now) -> list[Effect]:
        state = self._state
        state.clock.advance(now)
        if state.fleet.tick() or now.mono_ms >= state.journal.decide_ms:
            self._decide()
        return state.journal.drain()

    def on_link(self, up: bool, now: Now) -> list[Effect]:
        self._state.clock.advance(now)
        self._state.fleet.set_link(up)
        self._decide()
        return self._state.journal.drain()

    def on_request(self, request: Request, by: str, now: Now) -> list[Effect]:
        self._state.clock.advance(now)
        self._plant.ask(request, by)
        self._decide()
        return self._state.journal.drain()

    def on_condition(self, kind: str, active: bool, detail: str, now: Now) -> list[Effect]:
        """A trouble of the process around us."""
        self._state.clock.advance(now)
        self._state.alarms.set(kind, "supervisor", active, detail=detail)
        return self._state.journal.drain()

    def on_reading(self, sensor: str, value: float | None, now: Now) -> list[Effect]:
        """From a device that the supervisor polls; None when it is silent."""
        state = self._state
        state.clock.advance(now)
        if sensor in state.farm.sensor:
            state.readings.take(sensor, now.mono_ms, "silent" if value is None else value)
            if self._plant.has_news():
                self._decide()
        return state.journal.drain()

    def on_weather(self, days: Sequence[WeatherDay], now: Now) -> list[Effect]:
        """Days past or to come. Each replaces what its source said of that day before."""
        self._state.clock.advance(now)
        self._state.need.weather.take(days)
        return self._state.journal.drain()

    def on_device(self, device: str, trouble: str | None, now: Now) -> list[Effect]:
        self._state.clock.advance(now)
        self._state.alarms.set("drive-not-set", device, trouble is not None, detail=trouble)
        return self._state.journal.drain()

    def on_work(self, key: str, result: object, now: Now) -> list[Effect]:
        """What the task of a `Work` effect returned; None if it raised."""
        self._state.clock.advance(now)
        self._state.planner.take(key, result)
        self._plant.trend.take(key, result)
        self._decide()
        return self._state.journal.drain()

    def checkpoint(self, now: Now) -> list[Effect]:
        self._state.clock.advance(now)
        self._ledger_saved_ms = self._all_saved_ms = LONG_AGO_MS
        self._decide()
        return self._state.journal.drain()

    def status(self, now: Now) -> Status:
        self._state.clock.advance(now)
        return view.status(self._plant)

    def prospect(self, now: Now) -> PlanSnapshot:
        self._state.clock.advance(now)
        return prospect(self._state)

    def on_note(
        self, kind: str, subject: str, by: str, details: dict[str, Any], now: Now
    ) -> list[Effect]:
        """A line for the log, about something done outside control."""
        self._state.clock.advance(now)
        self._state.journal.log(kind, subject, by, **details)
        return self._state.journal.drain()

    def _on_report(self, session: NodeSession, report: Report) -> None:
        state = self._state
        if session.leases and session.is_new_boot(report):
            if not self._is_listening:
                state.ledger.sync(session)  # the old boot's last word
            if session.leases.report.on:
                state.alarms.announce("node-restarted", session.node)
        news = session.on_report(report)
        if news is News.STATE:
            self._first_answer_ms = min(self._first_answer_ms, state.journal.now_ms)
        if news and session.node in state.readings.by_node and session.is_configured:
            state.readings.take_report(session.node, session.heard_ms, report)
            news = News.STATE if self._plant.has_news() else news
        if news >= News.LEASES and not self._is_listening:
            state.ledger.sync(session)
        if news >= News.LEASES and self._can_wait(session):
            state.journal.decide_by(state.journal.now_ms + _GATHER_MS)
        elif news is News.STATE:
            self._decide()
        elif news is News.LEASES and not self._is_listening:
            self._lease()

    def _can_wait(self, session: NodeSession) -> bool:
        """When a large fleet reconnects, a pass for each idle node would make them all late."""
        state = self._state
        return len(state.fleet.sessions) > _SMALL_FLEET and all(
            port.node != session.node for port in state.ledger.tracks
        )

    def _on_backlog(self, session: NodeSession, backlog: BacklogMessage) -> None:
        if session.take_backlog(backlog) and session.leases and session.is_configured:
            for node_ms, values in backlog.rows:
                if node_ms <= session.leases.report.t:
                    at_ms = session.leases.clock.likely(node_ms)
                    self._state.readings.take_old(session.node, at_ms, values)

    def _decide(self) -> None:
        state, journal = self._state, self._state.journal
        journal.decide_ms = journal.now_ms + max(_IDLE_LOOK_MS, state.periods.idle_report_ms)
        state.holds.expire()
        state.need.look()
        start_programs(state)
        state.planner.decide()
        state.fleet.watch(state.alarms)
        if self._is_listening and self._has_heard_enough():
            self._is_listening = False
            state.ledger.anchor()
            for session in state.fleet.sessions.values():
                state.ledger.sync(session)
        if not self._is_listening:
            self._wants = self._plant.decide()
            self._lease()
        elif not state.ledger.tracks:
            state.book.update()
        if journal.records:
            state.need.credit(journal.records)
        self._save()

    def _has_heard_enough(self) -> bool:
        """Cutting in before the busy nodes have reconnected would interrupt the water."""
        state = self._state
        unheard = {node for node, session in state.fleet.sessions.items() if not session.leases}
        is_busy = any(port.node in unheard and t.in_play for port, t in state.ledger.tracks.items())
        wait_ms = state.periods.answer_ms * (5 if is_busy else 1)
        until_ms = self._first_answer_ms + (wait_ms if unheard and not state.holds.reason else 0)
        state.journal.decide_by(until_ms)
        return state.journal.now_ms >= until_ms

    def _lease(self) -> None:
        state = self._state
        state.leases.apply(self._wants)
        state.fleet.flush()
        if state.ledger.is_changed:
            self._save_ledger()

    def _save(self) -> None:
        state, now_ms = self._state, self._state.journal.now_ms
        if state.rotation.active and not self._is_listening:
            # A power cut loses what ran since the last save: keep that a small part of a dose.
            dose_ms = min(run.dose_ms for run in state.rotation.active)
            least_ms = max(5000, state.periods.report_ms)
            period_ms = min(max(dose_ms // 200, least_ms), state.periods.renew_ms)
            if now_ms >= self._ledger_saved_ms + period_ms:
                self._save_ledger()
            state.journal.decide_by(self._ledger_saved_ms + period_ms)
        if now_ms >= self._all_saved_ms + _IDLE_SAVE_MS:
            self._all_saved_ms = now_ms
            for part in (state.clock, state.schedule, state.fleet, self._plant):
                part.save()

    def _save_ledger(self) -> None:
        state = self._state
        self._ledger_saved_ms = state.journal.now_ms
        state.ledger.save()
        if state.farm.main_meter:
            state.metering.save_mark()
            for run in state.book.in_ledger():
                state.book.store(run)
