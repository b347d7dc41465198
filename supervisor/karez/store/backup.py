"""A farm and its data folder as one zip archive."""

import os
import sqlite3
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO

from pydantic import BaseModel

from karez.errors import BadInput
from karez.farm.text import parse_toml, read_text
from karez.store.folder import replacing

FOLDER = "backups"
FOLDER_VARIABLE = "KAREZ_BACKUPS"
MANIFEST = "karez-backup.json"
_PASSING = ("-wal", "-shm", "-journal")
_LEFT_OUT = (FOLDER, "lock", "address", "demo")


class Manifest(BaseModel):
    farm_file: str
    members: list[str]


def backup_folder(data: Path) -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or data / FOLDER)


def write_backup(farm: Path, data: Path, out: Path, with_history: bool = True) -> list[str]:
    """The archive appears whole or not at all. Returns the named files that it could not hold."""
    if not (data / "secrets").is_dir():
        raise BadInput(f"{data}: not a Karez data folder; give the --data of `karez run`")
    if out.exists():
        raise BadInput(f"{out}: already there; give --out a new file's name")
    try:
        named = set(_named_files(farm))
        held = {name for name in named if is_inside(name) and (farm.parent / name).is_file()}
        files = {f"farm/{Path(name)}": farm.parent / name for name in {farm.name, *held}}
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
        raise BadInput(f"{out}: not written: {error}; check the disk and its room") from None
    return sorted(name for name in named - held if (farm.parent / name).is_file())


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
        if parts[0] in _LEFT_OUT or any(p.startswith((".", "replaced-")) for p in parts):
            continue
        if path.is_file() and not path.name.endswith((*_PASSING, ".zip")):
            yield path


def _write_zip(file: IO[bytes], files: dict[str, Path], farm_file: str, scratch: Path) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        # State before history: a record that moves between them meanwhile is not missed.
        for name in sorted(files, key=lambda name: name != "data/state.sqlite"):
            path = files[name]
            archive.write(_snapshot(path, scratch) if path.suffix == ".sqlite" else path, name)
        manifest = Manifest(farm_file=farm_file, members=list(files))
        archive.writestr(MANIFEST, manifest.model_dump_json())


def _snapshot(path: Path, scratch: Path) -> Path:
    copy = scratch / "copy"
    copy.unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)
    return copy
