"""Writes the work log, with the same checks for the phone and the command line. The calls block."""

import datetime as dt
import hashlib
import json
import threading
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from karez.errors import NotFound, Refused
from karez.farm.model import Farm
from karez.farm.values import suggest
from karez.i18n.message import Message
from karez.maintenance.listing import OWN_KINDS, parts_of, snapshot_at
from karez.maintenance.rules import FARM
from karez.maintenance.tasks import checklist, tasks_by_id
from karez.store.entries import LogEntry
from karez.store.logbook import Logbook

_DUPLICATE_WITHIN_S = 60
_LOCK = threading.Lock()  # looking for a duplicate and writing are one step

Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=4000)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=100)]
Concentration = Annotated[float, Field(ge=0, le=1e6)] | None


class _StrictModel(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class WaterValues(_StrictModel):
    suspended_mg_l: Concentration = None
    hardness_mg_l: Concentration = None
    dissolved_mg_l: Concentration = None
    ph: Annotated[float, Field(ge=0, le=14)] | None = None
    iron_mg_l: Concentration = None
    manganese_mg_l: Concentration = None
    sulphide_mg_l: Concentration = None


class _WorkDetails(_StrictModel):
    text: Text = ""
    who: Name = ""  # left out, whoever writes it
    date: Name | None = None  # left out, now
    key: Name | None = None  # the same thing sent again with the same key is stored once


class NewLogEntry(_WorkDetails):
    kind: Literal["inspection", "repair", "hand-calibration", "water-analysis", "note"]
    part: Name = FARM
    values: WaterValues | None = None


class TasksDone(_WorkDetails):
    tasks: Annotated[list[Name], Field(min_length=1, max_length=2000)]


class LogAmendment(_StrictModel):
    """What is left out stays. Of the values, one that is null is removed."""

    text: Text | None = None
    who: Name | None = None
    date: Name | None = None
    part: Name | None = None
    values: WaterValues | None = None
    struck: bool | None = None
    reason: Text = ""


@dataclass(frozen=True)
class LogWriter:
    farm: Farm
    logbook: Logbook
    by: str
    now_s: float

    def add(self, new: NewLogEntry) -> LogEntry:
        content: dict[str, Any] = {"text": new.text, "who": new.who or self.by}
        if new.values:
            content["values"] = new.values.model_dump(exclude_none=True)
        _check_content(new.kind, content)
        return self._add_once(new.kind, self._part(new.part), content, new)

    def mark_done(self, done: TasksDone) -> list[LogEntry]:
        known = tasks_by_id(self.farm)
        for id_ in done.tasks:
            if id_ not in known:
                hint = suggest(id_, known)
                raise NotFound(Message('This farm has no task "{id}"; {hint}', id=id_, hint=hint))
        work = {"text": done.text, "who": done.who or self.by}
        return [
            self._add_once("task-done", t.subject, work | {"task": t.rule, "title": t.title}, done)
            for t in map(known.__getitem__, dict.fromkeys(done.tasks))
        ]

    def log_season_change(self, is_winterised: bool, has_changed: bool) -> list[str]:
        """Returns what was not ticked. A repeat writes only if the log is out of date."""
        with _LOCK:
            snapshot = snapshot_at(self.logbook, self.now_s)
            items = checklist(
                self.farm, snapshot, "after-season" if is_winterised else "before-season"
            )
            unticked = [item.id for item in items if not item.last_done]
            if has_changed or snapshot.is_winterised != is_winterised:
                content = {"winterised": is_winterised, "unticked": unticked, "who": self.by}
                self.logbook.add("season", FARM, content, self.by, self.now_s)
        return unticked

    def amend(self, id_: str, change: LogAmendment) -> LogEntry:
        with _LOCK:
            last = self.logbook.get(id_)
            part = last.subject if change.part in (None, last.subject) else self._part(change.part)
            at_s = self._time_s(change.date, last.at_s)
            _check_amendable(last, change, part, at_s)
            before = {key: value for key, value in last.content.items() if key != "reason"}
            content = _amended(before, change)
            _check_content(last.kind, content)
            if (content, part, at_s) == (before, last.subject, last.at_s):
                return last
            content |= {"reason": change.reason} if change.reason else {}
            return self.logbook.amend(id_, content, self.by, self.now_s, at_s, part)

    def _add_once(
        self, kind: str, part: str, content: dict[str, Any], work: _WorkDetails
    ) -> LogEntry:
        at_s = self._time_s(work.date, self.now_s)
        # The id covers the content, so a form that is changed and sent again is not lost.
        whole = json.dumps([work.key, kind, part, work.date, content]).encode()
        id_ = hashlib.sha256(whole).hexdigest()[:12] if work.key else None
        with _LOCK:
            for existing in self.logbook.find(
                kind, subject=part, since_s=at_s - _DUPLICATE_WITHIN_S
            ):
                is_recent = abs(self.now_s - existing.written_s) < _DUPLICATE_WITHIN_S
                if is_recent and existing.content == content and existing.at_s < at_s + 1:
                    return existing
            return self.logbook.add(kind, part, content, self.by, self.now_s, at_s, id_)

    def _part(self, part: str | None) -> str:
        known = [FARM, *parts_of(self.farm)]
        if part is None or part not in known:
            hint = suggest(part or "", known)
            raise NotFound(Message('This farm has no part "{id}"; {hint}', id=part, hint=hint))
        return part

    def _time_s(self, date: str | None, default_s: float) -> float:
        """Noon, on any day but that of `default_s`."""
        if date is None:
            return default_s
        try:
            day = dt.date.fromisoformat(date)
        except ValueError:
            raise Refused(
                Message('"{date}" is not a date; write it as 2027-06-01', date=date)
            ) from None
        default, today = (
            dt.datetime.fromtimestamp(s, self.farm.tz) for s in (default_s, self.now_s)
        )
        if not dt.date(1971, 1, 1) <= day <= today.date():
            raise Refused(Message("The log is for completed work; give a date from 1971 to today."))
        noon_s = dt.datetime.combine(day, dt.time(12), self.farm.tz).timestamp()
        return default_s if day == default.date() else min(noon_s, self.now_s)


def _amended(before: dict[str, Any], change: LogAmendment) -> dict[str, Any]:
    content = before | change.model_dump(include={"text", "who", "struck"}, exclude_none=True)
    if change.values:
        values = before.get("values", {}) | change.values.model_dump(exclude_unset=True)
        content["values"] = {key: value for key, value in values.items() if value is not None}
    if not content.get("struck"):
        content.pop("struck", None)
    return content


def _check_content(kind: str, content: dict[str, Any]) -> None:
    if kind == "water-analysis":
        if not content.get("values"):
            raise Refused(Message("A water analysis needs at least one result."))
    elif "values" in content:
        raise Refused(Message("Only a water analysis has results; leave them out."))
    elif kind not in ("task-done", "season") and not content["text"]:
        raise Refused(Message("Say what was done or found."))


def _check_amendable(last: LogEntry, change: LogAmendment, part: str, at_s: float) -> None:
    if last.kind not in OWN_KINDS:
        raise Refused(
            Message("Surveys and commissioning records are amended where they were made.")
        )
    if last.kind == "season" and (change.struck or (part, at_s) != (last.subject, last.at_s)):
        raise Refused(Message("Karez recorded this itself; only its note and name can be amended."))
    if last.kind == "task-done" and part != last.subject:
        raise Refused(Message("Strike this entry out, and mark the right part's task as done."))
