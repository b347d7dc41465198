"""`karez doctor`."""

from typing import Annotated

import typer

from karez.addresses import parse_broker
from karez.cli.options import BrokerAddress, DataPath, FarmPath, print_json
from karez.cli.remote import ask
from karez.runtime.doctor import run_checks


def doctor(
    farm: FarmPath,
    data: DataPath,
    broker: BrokerAddress = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Check the farm file, clock, disk, databases, backups, broker, nodes and devices."""
    given = None if broker is None else parse_broker(broker)
    found = run_checks(farm, data, given, lambda: ask(data, "GET", "/status"))
    if as_json:
        keys = ("rule", "level", "message")
        print_json({"findings": [dict(zip(keys, each, strict=True)) for each in found]})
    else:
        for rule, level, message in found:
            print(f"{level:5} {rule}: {message}")
    raise typer.Exit(int(any(level == "fail" for _, level, _ in found)))
