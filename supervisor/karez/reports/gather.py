"""Gathers what each report tells. The calls block."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from karez.commissioning.results import KINDS, ProcedureResult, TrialRun, result_of
from karez.errors import BadInput
from karez.farm.model import Farm
from karez.maintenance.listing import tasks_at
from karez.maintenance.tasks import Task
from karez.reports.history.periods import CalendarPeriod
from karez.reports.sources import Sources
from karez.reports.totals import SeasonTotals, totals_of
from karez.store.entries import LogEntry
from karez.uniformity.assessment import Assessment, assess, limit

State = Literal["pass", "fail", "incomplete", "not-done"]

_CLAUSES = {
    "pressure-test": "GB/T 50485, 8.2",
    "flushing": "GB/T 50485, 8.3",
    "trial-run": "GB/T 50485, 8.4",
    "calibration": "GB/T 50485, 8.4",
}
_CALIBRATED = "pressure_kpa", "flow_m3h"


@dataclass(frozen=True)
class Surveyed:
    entry: LogEntry
    result: Assessment


@dataclass(frozen=True)
class SeasonReport:
    kind: ClassVar[str] = "season"
    is_simulated: bool
    totals: SeasonTotals
    surveys: list[Surveyed]
    work_done: list[LogEntry]
    work_due: list[Task]  # when the report is made


@dataclass(frozen=True)
class Check:
    kind: str  # of entry
    clause: str
    parts: dict[State, list[str]]  # what was checked, by how it came out

    @property
    def state(self) -> State:
        if "fail" in self.parts:
            return "fail"
        return next(iter(self.parts)) if len(self.parts) == 1 else "incomplete"


@dataclass(frozen=True)
class AcceptanceReport:
    kind: ClassVar[str] = "acceptance"
    is_simulated: bool
    verdict: State
    checks: list[Check]
    records: list[LogEntry]
    surveys: list[Surveyed]


def season_report(sources: Sources, period: CalendarPeriod) -> SeasonReport:
    farm, logbook, now_s = sources.farm, sources.logbook, sources.now.timestamp()
    since_s, before_s = period.ms(period.first) / 1000, period.ms(period.after) / 1000
    done = _standing(logbook.find(since_s=since_s, before_s=before_s))[::-1]
    totals = sources.ask(lambda history: totals_of(history, farm, period, now_s))
    tasks = sources.ask(lambda history: tasks_at(farm, history, logbook, now_s))
    due = [task for task in tasks if task.state != "later"]
    return SeasonReport(sources.is_simulated, totals, _surveyed(done), done, due)


def acceptance_report(sources: Sources) -> AcceptanceReport:
    farm, entries = sources.farm, _standing(sources.logbook.find(*KINDS, "survey"))
    surveys = list({each.entry.subject: each for each in _surveyed(entries[::-1])}.values())
    checks, records = [], []
    for kind, expected in _expected(farm).items():
        states: dict[str, State] = {}
        clauses = set()
        for entry in (each for each in entries if each.kind == kind):  # the newest first
            result = result_of(entry)
            news = {
                part: state
                for part, state in _states(entry, result).items()
                if part not in states or (states[part] == "incomplete" and state != "incomplete")
            }
            if news:
                states |= news
                records.append(entry)
                clauses.add(result.clause)
        if expected == ["farm"] and states:
            expected = []
        if expected or states:
            checks.append(
                _check(kind, "; ".join(sorted(clauses)) or _CLAUSES[kind], expected, states)
            )
    if uniformity := _uniformity(farm, surveys):
        checks.append(uniformity)
    found = {check.state for check in checks}
    verdict: State = "fail" if "fail" in found else "pass" if found == {"pass"} else "incomplete"
    return AcceptanceReport(sources.is_simulated, verdict, checks, records, surveys)


def _standing(entries: list[LogEntry]) -> list[LogEntry]:
    return [entry for entry in entries if not entry.content.get("struck")]


def _surveyed(entries: list[LogEntry]) -> list[Surveyed]:
    found = []
    for entry in entries:
        try:
            if entry.kind == "survey":
                found.append(Surveyed(entry, assess(entry.content)))
        except BadInput:
            continue  # it has too few cups yet
    return found


def _expected(farm: Farm) -> dict[str, list[str]]:
    """Which pipes one pressure test covers only the installer knows, so any one counts."""
    return {
        "pressure-test": ["farm"],
        "flushing": ["farm"],
        "trial-run": [zone.id for zone in farm.zones if zone.enabled],
        "calibration": [sensor.id for sensor in farm.sensors if sensor.measures in _CALIBRATED],
    }


def _states(entry: LogEntry, result: ProcedureResult) -> dict[str, State]:
    if isinstance(result, TrialRun):
        return {trial.zone: trial.verdict for trial in result.zones}
    return {entry.subject: result.verdict}


def _uniformity(farm: Farm, surveys: list[Surveyed]) -> Check | None:
    clauses = {
        z.id: clause for z in farm.zones if z.enabled and (clause := limit(z.method, False)[1])
    }
    states: dict[str, State] = {}
    for each in surveys:
        if each.result.passed is not None:
            states[each.entry.subject] = "pass" if each.result.passed else "fail"
            clauses[each.entry.subject] = each.result.clause
    cited = "; ".join(sorted(set(clauses.values())))
    return _check("survey", cited, list(clauses), states) if clauses else None


def _check(kind: str, clause: str, expected: list[str], states: dict[str, State]) -> Check:
    parts: dict[State, list[str]] = {}
    for part in dict.fromkeys([*expected, *states]):
        parts.setdefault(states.get(part, "not-done"), []).append(part)
    return Check(kind, clause, parts)
