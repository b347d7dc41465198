"""Tasks and log entries as pages, reports and the command line need them."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

from sqlalchemy import func, or_, select

from karez.control.alarm_kinds import alarm_messages
from karez.farm.model import Farm
from karez.i18n.catalogue import translator_for
from karez.i18n.display import Display
from karez.i18n.message import N_
from karez.maintenance import tasks
from karez.maintenance.rules import FARM, LISTS, Measure
from karez.maintenance.tasks import Alarm, Record, Task
from karez.maintenance.water_analysis import INDICATORS, clogging_risk
from karez.store.entries import LogEntry
from karez.store.history import History
from karez.store.logbook import Logbook
from karez.store.schema import alarms, events
from karez.store.series import duties

OWN_KINDS = {
    "inspection": N_("Inspection"),
    "repair": N_("Repair"),
    "hand-calibration": N_("Calibration"),
    "water-analysis": N_("Water analysis"),
    "note": N_("Note"),
    "task-done": N_("Task done"),
    "season": N_("Winterising and opening"),
}
# These are written, and amended, on their own pages.
OTHER_KINDS = {
    "survey": (N_("Uniformity survey"), "/uniformity"),
    "pressure-test": (N_("Pressure test"), "/commissioning"),
    "flushing": (N_("Pipe flushing"), "/commissioning"),
    "trial-run": (N_("Trial run"), "/commissioning"),
    "calibration": (N_("Sensor calibration"), "/commissioning"),
}
KIND_NAMES = OWN_KINDS | {kind: name for kind, (name, _) in OTHER_KINDS.items()}
RISKS = {
    "low": N_("Low clogging risk"),
    "medium": N_("Medium clogging risk"),
    "high": N_("High clogging risk"),
}
_COUNTS = {
    "days": N_("{used} of {limit} days"),
    "hours": N_("{used} of {limit} running hours"),
    "cycles": N_("{used} of {limit} cycles"),
    "flushes": N_("{used} of {limit} flushes"),
    "kpa": N_("{used} left after flushing; due at {limit}"),
}


def record_at(logbook: Logbook, now_s: float, is_winterised: bool | None = None) -> Record:
    """Blocks. Unless told, it takes from the log whether the farm was winterised."""
    return Record(logbook.find(*OWN_KINDS, "calibration"), now_s, is_winterised)


def tasks_at(
    farm: Farm, history: History, logbook: Logbook, now_s: float, is_winterised: bool | None = None
) -> list[Task]:
    """The farm's tasks as of a moment, the most pressing first. Blocks.

    Each has a `state` of "due", "soon" or "later"; `task_words` puts it in words.
    """
    record = record_at(logbook, now_s, is_winterised)
    return tasks.tasks(farm, record, _Wear(farm, history, now_s))


class _Wear:
    """Reads each kind of event once, however many parts were serviced on different days."""

    def __init__(self, farm: Farm, history: History, now_s: float) -> None:
        self._farm, self._history, self._now_ms = farm, history, round(1000 * now_s) + 1
        self._roles = {wire.id: wire.role for wire in farm.wires if wire.table != "filter"}
        self._roles |= {pump.id: "pump" for pump in farm.pumps}  # two tables may share an id
        self._times_ms: dict[str, dict[str, list[int]]] = {}
        e, a = events.c, alarms.c
        standing = select(a.kind, a.subject, a.details, a.raised_at_ms / 1000.0).where(
            a.farm == farm.site.id,
            a.raised_at_ms < self._now_ms,
            or_(a.cleared_at_ms.is_(None), a.cleared_at_ms >= self._now_ms),
        )
        first = select(func.min(e.at_ms)).where(e.farm == farm.site.id)
        with history.transaction() as connection:
            found = connection.execute(standing).all()
            self.began_s = min(now_s, (connection.scalar(first) or self._now_ms) / 1000)
        self.alarms: Sequence[Alarm] = [
            Alarm(kind, part, facts, float(at_s)) for kind, part, facts, at_s in found
        ]

    def used(self, measure: Measure, part: str, since_s: float) -> float:
        since_ms = round(1000 * since_s)
        if measure == "hours":
            period = since_ms, self._now_ms
            found = duties(self._history, self._farm.site.id, self._roles[part], *period)
            return found[part].on_s / 3600 if part in found else 0
        role = "valve" if part in self._farm.zone else self._roles.get(part, "")
        times_ms = self._starts_ms("backflush" if measure == "flushes" else role)[part]
        return len(times_ms) - bisect_left(times_ms, since_ms)

    def after_flushes_kpa(self, part: str, since_s: float) -> list[float]:
        """The last few, oldest first."""
        e, kpa = events.c, events.c.details["after_kpa"].as_float()
        query = select(kpa).filter_by(farm=self._farm.site.id, kind="backflush", subject=part)
        query = query.where(kpa.is_not(None), e.at_ms.between(round(1000 * since_s), self._now_ms))
        with self._history.transaction() as connection:
            return list(connection.scalars(query.order_by(e.at_ms.desc()).limit(10)))[::-1]

    def _starts_ms(self, kind: str) -> dict[str, list[int]]:
        if kind not in self._times_ms:
            e = events.c
            query = select(e.subject, e.at_ms).filter_by(farm=self._farm.site.id, kind=kind)
            if kind != "backflush":
                query = query.where(e.details["on"].as_boolean())
            found = self._times_ms[kind] = defaultdict(list)
            with self._history.transaction() as connection:
                for part, at_ms in connection.execute(
                    query.where(e.at_ms < self._now_ms).order_by(e.at_ms)
                ):
                    found[part].append(at_ms)
        return self._times_ms[kind]


@lru_cache(maxsize=1)
def parts_of(farm: Farm) -> dict[str, str]:
    """Names by id, of everything that an entry can be about."""
    tables: tuple[Any, ...] = (
        *(farm.pumps, farm.filters, farm.injectors, farm.transfers),
        *(farm.sensors, farm.nodes, farm.pipes, farm.zones),
    )
    return {part.id: getattr(part, "name", "") or part.id for table in tables for part in table}


def display_for(farm: Farm, language: str) -> Display:
    return Display(translator_for(language), farm.tz)


def _part(farm: Farm, subject: str, show: Display) -> str:
    return show.words("Whole farm") if subject == FARM else parts_of(farm).get(subject, subject)


@dataclass(frozen=True)
class TaskWords:
    what: str
    part: str
    why: str  # why it is due, or how near


def task_words(task: Task, farm: Farm, show: Display) -> TaskWords:
    _, why = show.words, []
    if task.alarm:
        why.append(show.text(alarm_messages(*task.alarm[:3])[0]))
    if task.uncounted:
        why.append(_("Nothing to count: in the farm file, give this task a part that fits."))
    if task.due_on:
        why.append(_("Due on {date}", date=task.due_on.isoformat()))
    for measure, used, limit in task.counts:
        figures = {"used": f"{int(used):,}", "limit": f"{limit:,.10g}"}
        if measure == "kpa":
            figures = {"used": show(used, "kPa"), "limit": show(limit, "kPa")}
        why.append(_(_COUNTS[measure], **figures))
    return TaskWords(_(task.title), _part(farm, task.subject, show), " · ".join(why))


@dataclass(frozen=True)
class EntryWords:
    who: str  # who did the work, which need not be who wrote it down
    when: str  # "2027-06-01 14:30" in the farm's time zone
    kind: str
    what: str
    part: str
    is_struck: bool  # it was wrong: show it crossed out, or leave it out
    link: str


def entry_words(entry: LogEntry, farm: Farm, show: Display) -> EntryWords:
    """Any entry of the logbook in the language of `show`; see `display_for`."""
    is_own = entry.kind in OWN_KINDS
    content = entry.content if is_own else {}
    return EntryWords(
        content.get("who") or entry.by,
        f"{show.local(entry.at_s):%Y-%m-%d %H:%M}",
        show.words(KIND_NAMES.get(entry.kind, entry.kind)),
        " · ".join(filter(None, [*_facts(content, show), content.get("text")])),
        _part(farm, entry.subject, show),
        bool(entry.content.get("struck")),
        f"/upkeep/log/{entry.id}" if is_own else OTHER_KINDS.get(entry.kind, ("", "/"))[1],
    )


def _facts(content: dict[str, Any], show: Display) -> list[str]:
    _ = show.words
    if "winterised" in content:
        turn = _("Winterised the farm") if content["winterised"] else _("Opened the farm")
        left = content["unticked"]
        return [turn, _("Not ticked: {count}", count=len(left)) if left else ""]
    values = content.get("values", {})
    if risk := clogging_risk(values).risk:
        known = ((each, values[key]) for key, each in INDICATORS.items() if key in values)
        return [_(RISKS[risk]), *(f"{_(i.name)} {value:g} {i.unit}".strip() for i, value in known)]
    return [_(content["title"])] if "title" in content else []


def task_json(task: Task, farm: Farm, show: Display) -> dict[str, Any]:
    done = task.last_done
    return asdict(task_words(task, farm, show)) | {
        "id": task.id,
        "subject": task.subject,
        "clause": task.clause,
        "state": task.state,
        "share": round(max(0, task.share), 4),
        "counts": [count._asdict() for count in task.counts],
        "last_done": done and {"entry": done.id, "at": show.local(done.at_s).isoformat()},
    }


def lists_json(farm: Farm, record: Record, show: Display) -> dict[str, list[dict[str, Any]]]:
    def item(task: Task) -> dict[str, Any]:
        whole = task_json(task, farm, show) | {"ticked": bool(task.last_done)}
        return {key: whole[key] for key in ("id", "what", "part", "clause", "ticked", "last_done")}

    return {name: [item(task) for task in tasks.checklist(farm, record, name)] for name in LISTS}


def entry_json(entry: LogEntry, farm: Farm, show: Display) -> dict[str, Any]:
    found = asdict(entry) | {"words": asdict(entry_words(entry, farm, show))}
    if entry.kind == "water-analysis":
        found["clogging"] = clogging_risk(entry.content["values"])._asdict()
    return found
