"""`karez export`: the farm's records for other programs."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from karez.cli.epanet import epanet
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
from karez.errors import CommandError
from karez.reports.exports import EXPORT_TITLES, ExportKind, write_export
from karez.tables.write import MAX_SHEET_ROWS, TableFormat

export = typer.Typer(
    help="Write records as CSV or xlsx, or the network for EPANET.", rich_markup_mode=None
)

Out = Annotated[Path, typer.Option("--out", metavar="FILE", help="Ending in .csv or .xlsx.")]
Semicolon = Annotated[
    bool, typer.Option("--semicolon", help="CSV with ; and decimal commas, as in most of Europe.")
]


def _form(out: Path, semicolon: bool) -> TableFormat:
    suffix = out.suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise CommandError(f"--out {out}: end the name with .csv or .xlsx")
    return "xlsx" if suffix == ".xlsx" else "csv-semicolon" if semicolon else "csv"


def _command(kind: ExportKind) -> Callable[..., None]:
    def command(
        farm_path: FarmPath,
        data: DataPath,
        out: Out,
        first: First = None,
        last: Last = None,
        semicolon: Semicolon = False,
        language: Language = "en",
        units: Units = "metric",
        as_json: AsJson = False,
    ) -> None:
        form = _form(out, semicolon)
        with open_sources(farm_path, data) as sources, output_file(out, out.suffix.lower()) as file:
            period, show = (
                period_of(sources, first, last),
                display_for(sources.farm, language, units),
            )
            max_rows = MAX_SHEET_ROWS if form == "xlsx" else None
            rows = write_export(file, sources, kind, form, period, show, max_rows)
        if as_json:
            print_json({"file": str(out), "rows": rows})
        else:
            print(f"Rows written to {out}: {rows}")

    return command


for _kind, _title in EXPORT_TITLES.items():
    export.command(_kind, help=f"{_title}.")(_command(_kind))
export.command()(epanet)
