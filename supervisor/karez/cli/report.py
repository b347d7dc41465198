"""`karez report`: a printable report as one HTML file."""

from pathlib import Path
from typing import Annotated

import typer

from karez.cli.options import AsJson, DataPath, FarmPath, print_json
from karez.cli.sources import (
    First,
    Language,
    Last,
    Units,
    display_for,
    open_sources,
    output_file,
    period_of,
)
from karez.reports.acceptance import acceptance_report
from karez.reports.document import AnyReport, report_json, template_context
from karez.reports.season.report import season_report
from karez.reports.sources import ReportSources
from karez.web.render import report_file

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
    """Water, fertiliser, energy, alarms, uniformity and maintenance between two days."""
    with open_sources(farm_path, data) as sources:
        content = season_report(sources, period_of(sources, first, last))
        _write_report(content, sources, language, units, out, as_json)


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
    with open_sources(farm_path, data) as sources:
        _write_report(acceptance_report(sources), sources, language, units, out, as_json)


def _write_report(
    content: AnyReport,
    sources: ReportSources,
    language: str,
    units: str,
    out: Path | None,
    as_json: bool,
) -> None:
    show = display_for(sources.farm, language, units)
    if out or not as_json:
        out = out or Path(f"{sources.farm.site.id}-{content.kind}.html")
        html = report_file(content.kind, template_context(content, sources, show), show)
        with output_file(out, ".html") as file:
            file.write(html.encode(errors="replace"))
    if as_json:
        print_json(report_json(content))
    else:
        print(f"Wrote {out}. Open it in a browser to read or print it.")
