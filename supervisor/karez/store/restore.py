"""Restoring a backup. It is unpacked and checked before anything is replaced."""

import os
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from contextlib import closing, suppress
from pathlib import Path

from karez.errors import CommandError
from karez.store.backup import FOLDER, MANIFEST, BackupManifest, is_inside
from karez.store.folder import lock_folder

_IN_PROGRESS_KEYS = "run/%", "ledger", "schedule", "meter_l", "commissioning", "clock", "heard"
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, RuntimeError)


def restore_backup(archive: Path, data: Path, farm: Path | None, replace: bool) -> Path:
    """Returns where the farm file now is."""
    try:
        manifest = _verify(archive)
        farm = farm or data / "farm" / manifest.farm_file
        with lock_folder(data), tempfile.TemporaryDirectory(dir=data, prefix=".new-") as scratch:
            old = [p for p in data.iterdir() if not _is_kept(p)]
            if "data/history.sqlite" not in manifest.members:  # keep the only copy
                old = [p for p in old if not p.name.startswith("history.sqlite")]
            names = [n.removeprefix("farm/") for n in manifest.members if n.startswith("farm/")]
            places = {n: farm if n == manifest.farm_file else farm.parent / n for n in names}
            if (taken := old + [p for p in places.values() if p.exists()]) and not replace:
                raise CommandError(f"{taken[0]}: already there; pass --replace, which keeps a copy")
            with zipfile.ZipFile(archive) as opened:
                opened.extractall(scratch, manifest.members)
            _put_in_place(Path(scratch), data, old, places)
    except OSError as error:
        raise CommandError(
            f"{error.filename or archive}: {error.strerror}; check the path"
        ) from None
    return farm


def _is_kept(path: Path) -> bool:
    return path.name in ("lock", "lost+found", FOLDER) or path.name.startswith((".", "replaced-"))


def _verify(archive: Path) -> BackupManifest:
    try:
        with zipfile.ZipFile(archive) as opened:
            manifest = BackupManifest.model_validate_json(opened.read(MANIFEST))
            names = set(manifest.members)
            is_ours = all(is_inside(n) and n.startswith(("farm/", "data/")) for n in names)
            is_whole = names == set(opened.namelist()) - {MANIFEST}
            has_farm = f"farm/{manifest.farm_file}" in names
            if is_ours and is_whole and has_farm and opened.testzip() is None:
                return manifest
    except _ARCHIVE_ERRORS:
        pass
    raise CommandError(f"{archive}: damaged, or not a Karez backup; use another copy")


def _put_in_place(scratch: Path, data: Path, old: list[Path], places: dict[str, Path]) -> None:
    for path in scratch.rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)
    clashes = {name: place for name, place in places.items() if place.exists()}
    if old or clashes:
        kept = Path(tempfile.mkdtemp(dir=data, prefix="replaced-"))
        for name, place in clashes.items():
            (kept / "farm-files" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(place, kept / "farm-files" / name)
        for path in old:
            path.rename(kept / path.name)
    _drop_runs_in_progress(scratch / "data" / "state.sqlite")
    (data / "state.lost").touch()  # so that it starts in manual mode, with an alarm
    for path in list((scratch / "data").glob("*")):
        path.replace(data / path.name)
    for name, place in places.items():
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(scratch / "farm" / name, place)
    os.sync()


def _drop_runs_in_progress(state: Path) -> None:
    """An old queue must not be watered again. Holds, lockouts and soil water are kept."""
    if state.exists():
        # A state that cannot be read is set aside when the supervisor starts.
        with suppress(sqlite3.Error), closing(sqlite3.connect(state)) as database, database:
            database.executemany(
                "DELETE FROM saved WHERE key LIKE ?", [[k] for k in _IN_PROGRESS_KEYS]
            )
