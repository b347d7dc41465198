"""`karez log`, which works whether or not the supervisor runs."""

import getpass
import os
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import typer
from pydantic import BaseModel, ValidationError

from karez.cli.options import AsJson, DataPath, FarmPath, print_json
from karez.cli.remote import ask
from karez.errors import BadInput, CommandError, Refused, message_of
from karez.farm.load import load_farm
from karez.farm.model import Farm
from karez.farm.values import suggest
from karez.i18n.catalogue import translator_for
from karez.i18n.display import Display
from karez.maintenance.listing import KIND_NAMES, describe_entry, entry_json
from karez.maintenance.log import LogAmendment, LogWriter, NewLogEntry
from karez.maintenance.water_analysis import CLAUSE, INDICATORS, clogging_risk
from karez.store.entries import LogEntry
from karez.store.history import URL_VARIABLE, History, HistoryUnavailable
from karez.store.logbook import Logbook

log = typer.Typer(help="The log of inspections, repairs, calibrations and water analyses.")

Model = TypeVar("Model", bound=BaseModel)
Text = Annotated[str | None, typer.Option("--text", help="What was done or found.")]
Who = Annotated[str | None, typer.Option("--who", metavar="NAME", help="Who did the work.")]
Date = Annotated[str | None, typer.Option("--date", metavar="DATE", help="The day of the work.")]
Part = Annotated[str | None, typer.Option("--part", metavar="ID", help='A part, or "farm".')]
Reason = Annotated[str | None, typer.Option("--reason", help="Why it is amended.")]
EntryId = Annotated[str, typer.Argument(metavar="ENTRY", help="Its id, from `karez log list`.")]
_RESULTS = f"Any of {', '.join(INDICATORS)}."


class FarmRecords:
    """A farm's records. The time and the winterised state come from the supervisor, if it runs."""

    def __init__(self, farm: Farm, data: Path) -> None:
        self.farm, self._data, self.logbook = farm, data, Logbook(data)
        self.show = Display(translator_for("en"), farm.tz)
        self.now_s = time.time()
        self.is_winterised: bool | None = None
        with suppress(BadInput):
            status = ask(data, "GET", "/status")
            self.now_s = datetime.fromisoformat(status["time"]).timestamp()
            self.is_winterised = status["winterised"]

    def history(self) -> closing[History]:
        return closing(History(self._data, os.environ.get(URL_VARIABLE)))

    def writer(self) -> LogWriter:
        name = "command line"
        with suppress(KeyError, OSError):  # a container's user may have no name
            name = getpass.getuser()
        return LogWriter(self.farm, self.logbook, name, self.now_s)

    def print_entries(self, entries: list[LogEntry], as_json: bool) -> None:
        if as_json:
            print_json({"entries": [entry_json(each, self.farm, self.show) for each in entries]})
        for entry in () if as_json else entries:
            text = describe_entry(entry, self.farm, self.show)
            mark = " [struck out]" if text.is_struck else " [amended]" * (entry.revision > 1)
            print(
                _printable(f"{entry.id}  {text.when}  {text.kind}, {text.part}, {text.who}{mark}")
            )
            for line in text.what.splitlines():
                print(_printable(f"    {line}"))


def _printable(text: str) -> str:
    """Removes control characters, so that a user's text cannot send escape codes."""
    return "".join(c if c.isprintable() else " " for c in text)


@contextmanager
def open_records(farm: Path, data: Path) -> Iterator[FarmRecords]:
    if not data.is_dir():
        raise CommandError(f"{data}: no such folder; give the --data that `karez run` uses")
    records = FarmRecords(load_farm(farm), data)
    try:
        yield records
    except (Refused, HistoryUnavailable) as error:
        raise BadInput(message_of(error)) from None
    finally:
        records.logbook.close()


def validated(model: type[Model], **given: Any) -> Model:
    try:
        return model.model_validate({k: v for k, v in given.items() if v is not None})
    except ValidationError as error:
        first = error.errors()[0]
        raise CommandError(f"{first['loc'][-1]}: {first['msg']}") from None


def _results(pairs: list[str] | None) -> dict[str, float | None] | None:
    values: dict[str, float | None] = {}
    for pair in pairs or ():
        key, equals, number = (each.strip() for each in pair.lower().partition("="))
        if key not in INDICATORS or not equals:
            raise CommandError(f'"{pair}" is not NAME=NUMBER; {suggest(key, INDICATORS)}')
        if key in values:
            raise CommandError(f"{key} is given twice; keep one")
        try:
            values[key] = float(number) if number else None
        except ValueError:
            raise CommandError(f'{key}: "{number}" is not a number; write it as 1.5') from None
    return values or None


@log.command("list")
def list_(
    farm: FarmPath,
    data: DataPath,
    kind: Annotated[str | None, typer.Option(help=", ".join(KIND_NAMES))] = None,
    part: Part = None,
    as_json: AsJson = False,
) -> None:
    """Show the entries, newest first."""
    if kind and kind not in KIND_NAMES:
        raise CommandError(f'--kind: there is no "{kind}"; {suggest(kind, KIND_NAMES)}')
    with open_records(farm, data) as records:
        found = records.logbook.find(*([kind] if kind else KIND_NAMES), subject=part)
        records.print_entries(found, as_json)
    if not (found or as_json):
        print("No entries.")


@log.command()
def add(
    farm: FarmPath,
    kind: Annotated[Literal["inspection", "repair", "calibration", "note"], typer.Argument()],
    text: Annotated[str, typer.Argument(help="What was done or found.")],
    data: DataPath,
    part: Part = None,
    who: Who = None,
    date: Date = None,
    as_json: AsJson = False,
) -> None:
    """Write an entry."""
    stored = "hand-calibration" if kind == "calibration" else kind
    new = validated(NewLogEntry, kind=stored, text=text, part=part, who=who, date=date)
    with open_records(farm, data) as records:
        records.print_entries([records.writer().add(new)], as_json)


@log.command()
def water(
    farm: FarmPath,
    results: Annotated[list[str], typer.Argument(metavar="NAME=NUMBER...", help=_RESULTS)],
    data: DataPath,
    text: Text = None,
    who: Who = None,
    date: Date = None,
    as_json: AsJson = False,
) -> None:
    """Write a water analysis, and assess its clogging risk."""
    values = _results(results)
    new = validated(
        NewLogEntry, kind="water-analysis", values=values, text=text, who=who, date=date
    )
    with open_records(farm, data) as records:
        entry = records.writer().add(new)
        records.print_entries([entry], as_json)
    if not as_json:
        clogging = clogging_risk(entry.content["values"])
        risks = (f"{INDICATORS[key].name} {risk}" for key, risk in clogging.by_indicator.items())
        print(f"By {CLAUSE}: {', '.join(risks)}", *clogging.remedies, sep="\n")


@log.command()
def amend(
    farm: FarmPath,
    entry: EntryId,
    data: DataPath,
    text: Text = None,
    part: Part = None,
    who: Who = None,
    date: Date = None,
    result: Annotated[list[str] | None, typer.Option(metavar="NAME=NUMBER", help=_RESULTS)] = None,
    struck: Annotated[
        bool | None, typer.Option("--strike/--reinstate", help="Cross it out, or undo that.")
    ] = None,
    reason: Reason = None,
    as_json: AsJson = False,
) -> None:
    """Write a new revision of an entry. The earlier ones are kept."""
    work = {"text": text, "part": part, "who": who, "date": date}
    change = validated(LogAmendment, **work, values=_results(result), struck=struck, reason=reason)
    if not change.model_fields_set - {"reason"}:
        raise CommandError("Say what to amend: --text, --part, --who, --date, --result or --strike")
    with open_records(farm, data) as records:
        records.print_entries([records.writer().amend(entry, change)], as_json)


@log.command()
def show(farm: FarmPath, entry: EntryId, data: DataPath, as_json: AsJson = False) -> None:
    """Show every revision of an entry."""
    with open_records(farm, data) as records:
        revisions = records.logbook.revisions(entry)
    if as_json:
        records.print_entries(revisions, as_json)
    for each in () if as_json else revisions:
        written = f"{each.by}, {records.show.local(each.written_s):%Y-%m-%d %H:%M}"
        reason = f": {each.content['reason']}" if "reason" in each.content else ""
        print(_printable(f"Revision {each.revision}, written by {written}{reason}"))
        records.print_entries([each], as_json)
