"""Lists tasks and log entries, as text or JSON, for pages, reports and the command line."""

from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

from karez.control.alarms.kinds import alarm_messages
from karez.farm.model import Farm
from karez.i18n.display import Display
from karez.i18n.message import N_, unpack_messages
from karez.maintenance import tasks
from karez.maintenance.rules import FARM, LISTS, stored_title
from karez.maintenance.tasks import LogSnapshot, MaintenanceTask
from karez.maintenance.usage import HistoryUsage
from karez.maintenance.water_analysis import INDICATORS, clogging_risk
from karez.store.entries import LogEntry
from karez.store.history import History
from karez.store.logbook import Logbook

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


def snapshot_at(logbook: Logbook, now_s: float, is_winterised: bool | None = None) -> LogSnapshot:
    """Blocks. Unless told, it takes from the log whether the farm was winterised."""
    return LogSnapshot(logbook.find(*OWN_KINDS, "calibration"), now_s, is_winterised)


def tasks_at(
    farm: Farm, history: History, logbook: Logbook, now_s: float, is_winterised: bool | None = None
) -> list[MaintenanceTask]:
    """The farm's tasks as of a moment, the most urgent first. Blocks.

    Each has a `state` of "due", "soon" or "later"; `describe_task` describes it.
    """
    snapshot = snapshot_at(logbook, now_s, is_winterised)
    return tasks.tasks(farm, snapshot, HistoryUsage(farm, history, now_s))


@lru_cache(maxsize=1)
def parts_of(farm: Farm) -> dict[str, str]:
    """Names by id, of everything that an entry can be about."""
    tables: tuple[Any, ...] = (
        *(farm.pumps, farm.filters, farm.injectors, farm.transfers),
        *(farm.sensors, farm.nodes, farm.pipes, farm.zones),
    )
    return {part.id: getattr(part, "name", "") or part.id for table in tables for part in table}


def _part(farm: Farm, subject: str, show: Display) -> str:
    return show.words("Whole farm") if subject == FARM else parts_of(farm).get(subject, subject)


@dataclass(frozen=True)
class TaskText:
    what: str
    part: str
    why: str  # why it is due, or how near


def describe_task(task: MaintenanceTask, farm: Farm, show: Display) -> TaskText:
    _, why = show.words, []
    if task.alarm:
        why.append(show.text(alarm_messages(*task.alarm[:3])[0]))
    if task.uncounted:
        why.append(
            _("This interval does not apply to the task's equipment; correct it in the farm file.")
        )
    if task.due_on:
        why.append(_("Due on {date}", date=task.due_on.isoformat()))
    for measure, used, limit in task.counts:
        amounts = {"used": f"{int(used):,}", "limit": f"{limit:,.10g}"}
        if measure == "kpa":
            amounts = {"used": show(used, "kPa"), "limit": show(limit, "kPa")}
        why.append(_(_COUNTS[measure], **amounts))
    return TaskText(show.text(task.title), _part(farm, task.subject, show), " · ".join(why))


@dataclass(frozen=True)
class EntryText:
    who: str  # who did the work, which need not be who wrote it down
    when: str  # "2027-06-01 14:30" in the farm's time zone
    kind: str
    what: str
    part: str
    is_struck: bool  # it was wrong: show it crossed out, or leave it out
    link: str


def describe_entry(entry: LogEntry, farm: Farm, show: Display) -> EntryText:
    """Any entry of the logbook in the language of `show`."""
    is_own = entry.kind in OWN_KINDS
    content = entry.content if is_own else {}
    return EntryText(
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
        change = _("Winterised the farm") if content["winterised"] else _("Opened the farm")
        unticked = content["unticked"]
        return [change, _("Not ticked: {count}", count=len(unticked)) if unticked else ""]
    values = content.get("values", {})
    if risk := clogging_risk(values).risk:
        known = ((each, values[key]) for key, each in INDICATORS.items() if key in values)
        return [
            _(RISKS[risk]),
            *(f"{show.text(i.name)} {value:g} {i.unit}".strip() for i, value in known),
        ]
    return [show.text(stored_title(content["title"]))] if "title" in content else []


def task_json(task: MaintenanceTask, farm: Farm, show: Display) -> dict[str, Any]:
    done = task.last_done
    return asdict(describe_task(task, farm, show)) | {
        "id": task.id,
        "subject": task.subject,
        "clause": task.clause,
        "state": task.state,
        "share": round(max(0, task.share), 4),
        "counts": [count._asdict() for count in task.counts],
        "last_done": done and {"entry": done.id, "at": show.local(done.at_s).isoformat()},
    }


def lists_json(farm: Farm, snapshot: LogSnapshot, show: Display) -> dict[str, list[dict[str, Any]]]:
    def item(task: MaintenanceTask) -> dict[str, Any]:
        whole = task_json(task, farm, show) | {"ticked": bool(task.last_done)}
        return {key: whole[key] for key in ("id", "what", "part", "clause", "ticked", "last_done")}

    return {name: [item(task) for task in tasks.checklist(farm, snapshot, name)] for name in LISTS}


def entry_json(entry: LogEntry, farm: Farm, show: Display) -> dict[str, Any]:
    found = asdict(entry) | {"content": unpack_messages(entry.content)}
    found["words"] = asdict(describe_entry(entry, farm, show))
    if entry.kind == "water-analysis":
        found["clogging"] = clogging_risk(entry.content["values"])._asdict()
    return found
