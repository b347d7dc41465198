"""Writes a simulation's history to a data folder, as the supervisor would have."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from karez.control.effects import Reading
from karez.errors import CommandError
from karez.reports.sources import SIMULATED_FILE
from karez.sim.simulation import Simulation
from karez.store.folder import data_folder_error, lock_folder
from karez.store.history import History, HistoryUnavailable
from karez.store.rows import to_row
from karez.store.thinning import ReadingThinner

_BATCH_READINGS = 20_000
_OWN_FILES = SIMULATED_FILE, "lock", "history.sqlite", "logbook.sqlite"


@contextmanager
def archived(simulation: Simulation, folder: Path) -> Iterator[Callable[[], None]]:
    """Call what it yields now and then, so that readings do not pile up in memory."""
    farm_id, thinner = simulation.farm.site.id, ReadingThinner()

    def write_readings(min_count: int = _BATCH_READINGS) -> None:
        if len(simulation.readings) >= min_count:
            kept: list[Reading] = list(filter(thinner.keeps, simulation.readings))
            history.write(to_row(farm_id, reading) for reading in kept)
            simulation.readings.clear()

    _require_no_farm(folder)
    with lock_folder(folder):
        _clear(folder)
        try:
            with closing(History(folder)) as history:
                yield write_readings
                write_readings(0)
                for records in simulation.runs, simulation.alarms, simulation.events:
                    history.write(to_row(farm_id, record) for record in records)
        except HistoryUnavailable as error:
            raise CommandError(f"--data {folder}: {error}; check the disk") from None


def _require_no_farm(folder: Path) -> None:
    try:
        names = {path.name for path in folder.iterdir()} if folder.is_dir() else set()
    except OSError as error:
        raise data_folder_error(folder, error) from None
    is_ours = SIMULATED_FILE in names and all(
        name.startswith(_OWN_FILES) or name.endswith((".html", ".csv", ".xlsx", ".pdf"))
        for name in names
    )
    if names and not is_ours:
        raise CommandError(
            f"--data {folder}: it holds files that no simulation wrote, and may be a real farm's;"
            " name a new or empty folder"
        )


def _clear(folder: Path) -> None:
    """Removes an earlier simulation's history."""
    try:
        (folder / SIMULATED_FILE).write_text("The history here was simulated.\n", encoding="utf-8")
        for path in folder.glob("history.sqlite*"):
            path.unlink()
    except OSError as error:
        raise data_folder_error(folder, error) from None
