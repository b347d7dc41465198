"""Backups, manual and automatic: the farm file and the data folder in one zip archive."""

import datetime as dt
import hashlib
import logging
import os
import shutil
import sqlite3
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO

from pydantic import BaseModel

from karez.errors import BadInput, CommandError, message_of
from karez.farm.text import parse_toml, read_text
from karez.i18n.message import Message
from karez.store.folder import replacing

log = logging.getLogger(__name__)

FOLDER = "backups"
FOLDER_VARIABLE = "KAREZ_BACKUPS"
MANIFEST = "karez-backup.json"
KEPT = {"daily": 14, "weekly": 2, "upgrade": 2}
_MIN_FREE_BYTES = 50 * 10**6
_JOURNAL_SUFFIXES = ("-wal", "-shm", "-journal")
_EXCLUDED = (FOLDER, "lock", "address", "demo")


class BackupManifest(BaseModel):
    farm_file: str
    members: list[str]


def backup_folder(data: Path) -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or data / FOLDER)


def write_backup(farm: Path, data: Path, out: Path, with_history: bool = True) -> list[str]:
    """The archive appears whole or not at all. Returns the named files that it could not hold."""
    if not (data / "secrets").is_dir():
        raise BadInput(
            Message(
                "{path}: not a Karez data folder; give the --data of `karez run`", path=str(data)
            )
        )
    if out.exists():
        raise CommandError(f"{out}: already there; give --out a new file's name")
    try:
        named = set(_named_files(farm))
        included = {name for name in named if is_inside(name) and (farm.parent / name).is_file()}
        files = {f"farm/{Path(name)}": farm.parent / name for name in {farm.name, *included}}
        files |= {f"data/{path.relative_to(data)}": path for path in _data_files(data)}
        if not with_history:
            files = {n: p for n, p in files.items() if not n.startswith("data/history.sqlite")}
        out.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(dir=out.parent, prefix=".new-") as scratch,
            replacing(out) as file,
        ):
            _write_zip(file, files, farm.name, Path(scratch))
    except (OSError, sqlite3.Error) as error:
        raise BadInput(
            Message(
                "{path}: not written: {error}; check the disk and its free space",
                path=str(out),
                error=str(error),
            )
        ) from None
    return sorted(name for name in named - included if (farm.parent / name).is_file())


def back_up_if_due(farm_path: Path, data: Path, day: dt.date) -> Message | None:
    """Takes the daily and weekly backups. Returns the error, if one fails.

    There is a daily one for each version of the farm file. To spare the SD card, it leaves out
    the history.
    """
    try:
        version = hashlib.sha256(farm_path.read_bytes()).hexdigest()[:8]
        _automatic_backup("daily", f"{day:%Y%m%d}-{version}", farm_path, data)
        _automatic_backup("weekly", f"{day:%G-W%V}", farm_path, data)
    except (OSError, BadInput) as error:
        return message_of(error)
    return None


def back_up_if_upgraded(farm_path: Path, data: Path, version: str) -> None:
    """Called before any database is migrated. A failure must not prevent watering."""
    marker = data / "version"
    try:
        if marker.exists() and marker.read_text(errors="replace") == version:
            return
        if marker.exists():
            _automatic_backup("upgrade", f"to-{version}", farm_path, data)
        marker.write_text(version)
    except (OSError, BadInput) as error:
        log.warning("No backup was taken before the upgrade: %s", error)


def _automatic_backup(kind: str, name: str, farm_path: Path, data: Path) -> None:
    folder = backup_folder(data)
    if (out := folder / f"{kind}-{name}.zip").exists():
        return
    folder.mkdir(mode=0o700, exist_ok=True)
    # A copy of each database, and the archive.
    databases = data.glob("state.sqlite" if kind == "daily" else "*.sqlite")
    if shutil.disk_usage(folder).free < _MIN_FREE_BYTES + 2 * sum(map(os.path.getsize, databases)):
        raise BadInput(Message("{path}: the disk is nearly full", path=str(folder)))
    write_backup(farm_path, data, out, with_history=kind != "daily")
    others = sorted(set(folder.glob(f"{kind}-*.zip")) - {out}, key=os.path.getmtime, reverse=True)
    for old in others[KEPT[kind] - 1 :]:
        old.unlink()


def is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def _named_files(farm: Path) -> Iterator[str]:
    tables = parse_toml(read_text(farm), str(farm))
    for value in tables.values():
        for table in value if isinstance(value, list) else [value]:
            if isinstance(table, dict):
                yield from (str(table[key]) for key in ("profile", "file") if key in table)


def _data_files(data: Path) -> Iterator[Path]:
    for path in sorted(data.rglob("*")):
        parts = path.relative_to(data).parts
        if parts[0] in _EXCLUDED or any(p.startswith((".", "replaced-")) for p in parts):
            continue
        if path.is_file() and not path.name.endswith((*_JOURNAL_SUFFIXES, ".zip")):
            yield path


def _write_zip(file: IO[bytes], files: dict[str, Path], farm_file: str, scratch: Path) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        # State before history: a record that moves between them meanwhile is not missed.
        for name in sorted(files, key=lambda name: name != "data/state.sqlite"):
            path = files[name]
            archive.write(_snapshot(path, scratch) if path.suffix == ".sqlite" else path, name)
        manifest = BackupManifest(farm_file=farm_file, members=list(files))
        archive.writestr(MANIFEST, manifest.model_dump_json())


def _snapshot(path: Path, scratch: Path) -> Path:
    copy = scratch / "copy"
    copy.unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)
    return copy
