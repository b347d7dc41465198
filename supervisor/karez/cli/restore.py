"""`karez restore`."""

from pathlib import Path
from typing import Annotated

import typer

from karez.cli.options import DataPath
from karez.store.restore import restore_backup


def restore(
    archive: Annotated[Path, typer.Argument(help="A file made by `karez backup`.")],
    data: DataPath,
    farm: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Where the farm file goes; DIR/farm/.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace what is there, keeping a copy.")
    ] = False,
) -> None:
    """Restore a backup."""
    farm = restore_backup(archive, data, farm, replace)
    print(f"Restored. Start it with `karez run {farm} --data {data}`.")
    print("It starts in manual mode: look over the field, then switch to auto.")
