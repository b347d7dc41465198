"""Turns each program start into runs, when it falls due."""

from collections.abc import Mapping
from enum import Enum
from math import inf
from typing import Any

from karez.control.alarms.active import Alarms
from karez.control.holds import Holds
from karez.control.journal import Journal
from karez.control.runs.book import RunBook
from karez.control.runs.planner import RunPlanner
from karez.control.runs.run import Run
from karez.control.soil.decisions import WateringDecisions
from karez.farm.model import Farm
from karez.i18n.message import Message
from karez.planning.arrange import missed_shares
from karez.planning.calendar import (
    DAY_S,
    ProgramStart,
    interval_s,
    local_time,
    make_up_s,
    next_start,
    replaces,
    starts,
)
from karez.planning.jobs import Job, jobs_of

_LOOK_BACK_S = 31 * DAY_S


class StartVerdict(Enum):
    RUN = "run"
    TOO_LATE = "too late"
    REPEAT = "repeat"


class Schedule:
    """Finds the starts that are due: each once, whatever the clock does."""

    def __init__(self, farm: Farm, saved: Mapping[str, Any], journal: Journal) -> None:
        self._farm, self._journal = farm, journal
        state = saved.get("schedule", {})
        self._seen_to_s: float = state.get("seen_to_s", journal.wall_s - 0.001)
        self._last_s: dict[str, float] = dict(state.get("last_s", {}))
        self._last_ms: dict[str, float] = {}  # the same on a clock that cannot jump
        self._next_s = -inf

    def due(self) -> list[tuple[ProgramStart, StartVerdict]]:
        now_s, found = self._journal.wall_s, []
        if not self._seen_to_s <= now_s < self._next_s:
            after_s = min(max(self._seen_to_s, now_s - _LOOK_BACK_S), now_s)
            found = [(start, self._judge(start)) for start in starts(self._farm, after_s, now_s)]
            upcoming = next_start(self._farm, now_s)
            self._next_s = upcoming[1] if upcoming else now_s + DAY_S
            self._seen_to_s = now_s
            self.save()
        self._seen_to_s = now_s
        self._journal.decide_by(self._journal.mono_at(self._next_s) + 1)
        return found

    def _judge(self, start: ProgramStart) -> StartVerdict:
        journal = self._journal
        if start.slot in self._last_ms:
            since_s = (journal.now_ms - self._last_ms[start.slot]) / 1000
        else:
            since_s = abs(start.at_s - self._last_s.get(start.slot, -inf))
        if since_s < min(interval_s(self._farm, start), DAY_S) / 2:
            return StartVerdict.REPEAT
        if journal.wall_s - start.at_s > make_up_s(self._farm, start):
            return StartVerdict.TOO_LATE
        self._last_s[start.slot] = start.at_s
        self._last_ms[start.slot] = journal.mono_at(start.at_s)
        return StartVerdict.RUN

    def save(self) -> None:
        state = {"seen_to_s": self._seen_to_s, "last_s": dict(self._last_s)}
        self._journal.changes["schedule"] = state


class ProgramStarts:
    def __init__(
        self,
        farm: Farm,
        schedule: Schedule,
        decisions: WateringDecisions,
        book: RunBook,
        planner: RunPlanner,
        holds: Holds,
        alarms: Alarms,
        journal: Journal,
    ) -> None:
        self._farm, self._schedule, self._decisions, self._book = farm, schedule, decisions, book
        self._planner, self._holds, self._alarms, self._journal = planner, holds, alarms, journal

    def decide(self) -> None:
        for start, verdict in self._schedule.due():
            if verdict is StartVerdict.REPEAT:
                self._journal.log(
                    "start-repeated", start.program, reason=Message("the clock was changed")
                )
            else:
                self._start(start, is_late=verdict is StartVerdict.TOO_LATE)

    def _start(self, start: ProgramStart, is_late: bool) -> None:
        if self._holds.is_winterised:
            return  # a winter of skipped runs would only fill the log
        farm, book = self._farm, self._book
        replaced = [
            run
            for run in book.runs.values()
            if replaces(start, run.start) and not (run.is_nearly_done or run.ending)
        ]
        book.end(replaced, "short", Message("the program's next start came"))
        program = farm.program[start.program]
        if not is_late and not self._holds.why_no_start:
            self._queue(start, missed_shares(replaced))
            return
        runs = self._add_runs(start, jobs_of(farm, program))
        if reason := self._holds.why_no_start:
            book.end(runs, "skipped", reason)
        elif runs or (program.amount and farm.zones_of(program)):
            book.end(runs, "skipped", Message("the start was missed"))
            due = f"{local_time(farm, start.at_s):%Y-%m-%d %H:%M}"
            self._alarms.raise_alarm("run-missed", start.program, due=due)

    def _queue(self, start: ProgramStart, missed: dict[str, float]) -> None:
        program, held = self._farm.program[start.program], self._decisions.held(start)
        jobs = jobs_of(
            self._farm, program, self._decisions.depths_mm(start, held) if program.amount else None
        )
        for run in self._add_runs(start, [job for job in jobs if job.zone in held]):
            self._book.end([run], "skipped", held[run.zone].text)
        self._planner.queue(start, [job for job in jobs if job.zone not in held], missed)

    def _add_runs(self, start: ProgramStart, jobs: list[Job]) -> list[Run]:
        return [self._book.add(job, start.program, start.slot, "karez", start.at_s) for job in jobs]
