"""The columns of each export, in the reader's language and units and the farm's time."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any, Literal

from karez.errors import Refused
from karez.farm.quantities import stored_unit
from karez.i18n.display import Display
from karez.i18n.message import N_
from karez.maintenance.listing import entry_words, parts_of
from karez.reports import history_pages
from karez.reports.history import events
from karez.reports.history.periods import CalendarPeriod
from karez.reports.sources import Sources
from karez.tables.write import Cell, Form, write_table

What = Literal["runs", "readings", "hourly", "log", "alarms", "events"]
Column = tuple[str, Callable[[Any], Cell]]

TITLES: dict[What, str] = {
    "runs": N_("Runs"),
    "readings": N_("Readings of the last 14 days"),
    "hourly": N_("Readings by the hour"),
    "log": N_("The maintenance log"),
    "alarms": N_("Alarms"),
    "events": N_("Commands and events"),
}
_STATES = {
    "owed": N_("Owed"),
    "done": N_("Done"),
    "stopped": N_("Stopped"),
    "short": N_("Cut short"),
    "skipped": N_("Skipped"),
    "critical": N_("Critical"),
    "warning": N_("Warning"),
    "notice": N_("Notice"),
}


def write_export(
    file: IO[bytes],
    sources: Sources,
    what: What,
    form: Form,
    period: CalendarPeriod,
    show: Display,
    most_rows: int | None,
) -> int:
    """Blocks. Returns the number of rows."""
    since_ms, before_ms = period.ms(period.first), period.ms(period.after)
    rows: Iterable[Any]
    if what == "log":
        found = sources.logbook.find(since_s=since_ms / 1000, before_s=before_ms / 1000)
        rows, count = reversed(found), len(found)
    else:
        span = what, sources.farm.site.id, since_ms, before_ms
        rows, count = _paged(sources, *span), sources.ask(lambda h: history_pages.count(h, *span))
    if most_rows is not None and count > most_rows:
        raise Refused(f"That is {count} rows, and the most is {most_rows}; choose fewer days.")
    columns = _Columns(sources, show).of(what)
    cells = ([cell(row) for _, cell in columns] for row in rows)
    write_table(file, form, show.words(TITLES[what]), [name for name, _ in columns], cells)
    return count


def _paged(
    sources: Sources, log: history_pages.Log, farm_id: str, since_ms: int, before_ms: int
) -> Iterator[dict[str, Any]]:
    read = partial(
        history_pages.page, log=log, farm_id=farm_id, since_ms=since_ms, before_ms=before_ms
    )
    last = None
    while page := sources.ask(partial(read, after=last)):
        yield from page
        last = page[-1]


class _Columns:
    def __init__(self, sources: Sources, show: Display) -> None:
        self._farm, self._show, self._names = sources.farm, show, parts_of(sources.farm)
        stored = {sensor.id: stored_unit(sensor.measures) for sensor in self._farm.sensors}
        stored |= {weir.id: "m³/h" for weir in self._farm.weirs}
        self._units = {id_: show.unit(unit) for id_, unit in stored.items()}

    def of(self, what: What) -> list[Column]:
        match what:
            case "runs":
                return self._runs()
            case "readings" | "hourly":
                return self._readings(is_hourly=what == "hourly")
            case "log":
                return self._log()
        return self._alarms() if what == "alarms" else self._events()

    def _local(self, at_ms: float | None) -> dt.datetime | None:
        return None if at_ms is None else self._show.local(at_ms / 1000).replace(tzinfo=None)

    def _time(self, title: str, key: str) -> Column:
        return f"{title} ({self._farm.tz.key})", lambda row: self._local(row[key])

    def _figure(self, title: str, stored: str, get: Callable[[Any], float | None]) -> Column:
        unit = self._show.unit(stored)
        return f"{title} ({unit.name})", lambda r: None if (v := get(r)) is None else unit.of(v)

    def _part(self, title: str, key: str) -> list[Column]:
        name = self._show.words("Name")
        return [(title, lambda row: row[key]), (name, lambda row: self._names.get(row[key]))]

    def _say(self, text: str) -> str:
        return self._show.text(text)

    def _runs(self) -> list[Column]:
        _ = self._show.words

        def fed(id_: str) -> Column:
            title = f"{_('Fertiliser')}, {self._names[id_]}"
            return self._figure(title, "L", lambda row: row["fertiliser_l"].get(id_, 0))

        return [
            self._time(_("Fell due"), "due_at_ms"),
            self._time(_("Began"), "started_at_ms"),
            self._time(_("Ended at"), "ended_at_ms"),
            *self._part(_("Zone"), "zone"),
            (_("Program"), lambda row: row["program"]),
            (_("Who"), lambda row: row["by"]),
            (_("Planned (min)"), lambda row: row["planned_s"] / 60),
            (_("Watered (min)"), lambda row: row["watered_s"] / 60),
            self._figure(_("Water given"), "m³", lambda row: row["volume_m3"]),
            (_("Metered"), lambda row: _("Yes") if row["metered"] else _("No")),
            self._figure(_("Fertiliser"), "L", lambda row: sum(row["fertiliser_l"].values())),
            *map(fed, self._farm.injector if len(self._farm.injectors) > 1 else ()),
            (_("Outcome"), lambda row: _(_STATES[row["outcome"]])),
            (_("Reason"), lambda row: self._say(row["reason"])),
        ]

    def _readings(self, is_hourly: bool) -> list[Column]:
        """Sensors differ in their units, so those have a column of their own."""
        _, units = self._show.words, self._units

        def value(key: str, row: Any) -> Cell:
            unit = units.get(row["sensor"])
            found: float | None = row[key]
            return unit.of(found) if unit and found is not None else found

        keys = {"mean": _("Mean"), "low": _("Lowest"), "high": _("Highest")}
        keys = keys if is_hourly else {"value": _("Value")}
        columns: list[Column] = [
            self._time(_("When"), "at_ms"),
            *self._part(_("Sensor"), "sensor"),
            *((title, partial(value, key)) for key, title in keys.items()),
            (_("Unit"), lambda row: units[row["sensor"]].name if row["sensor"] in units else None),
        ]
        fault: Column = _("Sensor fault"), lambda r: None if r["quality"] == "ok" else r["quality"]
        return columns if is_hourly else [*columns, fault]

    def _log(self) -> list[Column]:
        _, words = self._show.words, partial(entry_words, farm=self._farm, show=self._show)
        zone = self._farm.tz.key
        return [
            (f"{_('When')} ({zone})", lambda entry: self._local(1000 * entry.at_s)),
            (_("Kind"), lambda entry: words(entry).kind),
            (_("Part"), lambda entry: words(entry).part),
            (_("What"), lambda entry: words(entry).what),
            (_("Who"), lambda entry: words(entry).who),
            (_("Struck out"), lambda entry: _("Yes") if words(entry).is_struck else None),
            (_("Times amended"), lambda entry: entry.revision - 1),
            (_("Last written by"), lambda entry: entry.by),
            (f"{_('Last written')} ({zone})", lambda entry: self._local(1000 * entry.written_s)),
        ]

    def _alarms(self) -> list[Column]:
        _ = self._show.words
        return [
            self._time(_("Began"), "raised_at_ms"),
            self._time(_("Ended at"), "cleared_at_ms"),
            (_("Severity"), lambda row: _(_STATES[row["severity"]])),
            (_("Kind"), lambda row: row["kind"]),
            *self._part(_("Part"), "subject"),
            (_("What"), lambda row: self._say(row["cause"])),
            (_("Acknowledged by"), lambda row: row["acknowledged_by"]),
        ]

    def _events(self) -> list[Column]:
        _, show = self._show.words, self._show
        return [
            self._time(_("When"), "at_ms"),
            (_("What"), lambda row: events.headline(row, show)),
            *self._part(_("Part"), "subject"),
            (_("Who"), lambda row: row["by"]),
            (_("Details"), lambda row: " · ".join(events.particulars(row, show))),
        ]
