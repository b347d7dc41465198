"""`karez report`: a printable report as one HTML file."""

from pathlib import Path
from typing import Annotated

import typer

from karez.cli.options import AsJson, DataPath, FarmPath, print_json
from karez.cli.sources import First, Language, Last, Units, display, opened, period_of, written
from karez.reports.document import Report, as_file, as_plain
from karez.reports.gather import acceptance_report, season_report
from karez.reports.sources import Sources

report = typer.Typer(help="Write a season or an acceptance report.", rich_markup_mode=None)

Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="FARM-season.html or the like if left out."),
]


@report.command()
def season(
    farm_path: FarmPath,
    data: DataPath,
    first: First = None,
    last: Last = None,
    language: Language = "en",
    units: Units = "metric",
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Water, fertiliser, energy, alarms, uniformity and upkeep between two days."""
    with opened(farm_path, data) as sources:
        found = season_report(sources, period_of(sources, first, last))
        _give(found, sources, language, units, out, as_json)


@report.command()
def acceptance(
    farm_path: FarmPath,
    data: DataPath,
    language: Language = "en",
    units: Units = "metric",
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """The latest commissioning records and uniformity verdicts, and what is still to do."""
    with opened(farm_path, data) as sources:
        _give(acceptance_report(sources), sources, language, units, out, as_json)


def _give(
    found: Report, sources: Sources, language: str, units: str, out: Path | None, as_json: bool
) -> None:
    show = display(sources.farm, language, units)
    if out or not as_json:
        out = out or Path(f"{sources.farm.site.id}-{found.kind}.html")
        with written(out, ".html") as file:
            file.write(as_file(found, sources, show).encode(errors="replace"))
    if as_json:
        print_json(as_plain(found))
    else:
        print(f"Wrote {out}. Open it in a browser to read or print it.")
