"""`karez export epanet`"""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from karez.cli.options import AsJson, FarmPath, print_json
from karez.cli.sources import output_file
from karez.errors import CommandError
from karez.farm.load import load_farm
from karez.farm.model import Farm
from karez.farm.values import suggest
from karez.hydraulics.epanet import EpanetHour, epanet_text
from karez.planning.feasibility import usual_timetable
from karez.planning.pressure import PressureModel
from karez.planning.staging import staged_pumps
from karez.planning.timetable import first_round_of_sets


def epanet(
    farm_path: FarmPath,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="Ending in .inp; else printed."),
    ] = None,
    zones: Annotated[
        str | None, typer.Option(metavar="A,B", help="Open these, in place of the planned sets.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """The network for EPANET, with one planned set open in each hour."""
    farm = load_farm(farm_path)
    pressure = PressureModel(farm)
    if zones is None:
        sets = first_round_of_sets(farm, usual_timetable(farm, dt.datetime.now(farm.tz).date()))
    else:
        sets = [_named_set(farm, zones)]
    hours = [
        EpanetHour(each, [pump.id for pump in staged_pumps(farm, pressure, each)]) for each in sets
    ]
    try:
        text = epanet_text(farm, hours)
    except CommandError as error:
        raise CommandError(f"{farm_path}: {error}") from None
    if out:
        with output_file(out, ".inp") as file:
            file.write(text.encode())
    if as_json:
        where = {"file": str(out)} if out else {"inp": text}
        print_json(where | {"hours": [hour._asdict() for hour in hours]})
    elif out:
        print(f"Wrote {out}. The sets, by EPANET's hour:")
        for number, hour in enumerate(hours):
            print(f"{number:4}:00  {' '.join(hour.zones)}")
    else:
        print(text, end="")


def _named_set(farm: Farm, text: str) -> tuple[str, ...]:
    zones = tuple(dict.fromkeys(part.strip() for part in text.split(",")))
    for zone in zones:
        if zone not in farm.zone:
            raise CommandError(f'--zones: there is no zone "{zone}"; {suggest(zone, farm.zone)}')
    return zones
