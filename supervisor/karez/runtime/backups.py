"""Backups that take themselves. Only the rarer ones hold the history, to spare the SD card."""

import asyncio
import datetime as dt
import hashlib
import logging
import os
import shutil
from pathlib import Path

from karez.errors import BadInput
from karez.store.backup import backup_folder, write_backup
from karez.weather.feed import Consumer

log = logging.getLogger(__name__)

POLL_S = 30
KEPT = {"daily": 14, "weekly": 2, "upgrade": 2}
_MIN_FREE_BYTES = 50 * 10**6


async def keep_backing_up(supervisor: Consumer, farm_path: Path, data: Path) -> None:
    while True:
        await asyncio.sleep(POLL_S)
        today = dt.datetime.now(supervisor.farm.tz).date()
        trouble = await asyncio.to_thread(back_up_if_due, farm_path, data, today)
        supervisor.set_condition("backup-failed", trouble)


def back_up_if_due(farm_path: Path, data: Path, day: dt.date) -> str | None:
    """One for each day and each version of the farm file. Returns what went wrong."""
    try:
        version = hashlib.sha256(farm_path.read_bytes()).hexdigest()[:8]
        _take("daily", f"{day:%Y%m%d}-{version}", farm_path, data)
        _take("weekly", f"{day:%G-W%V}", farm_path, data)
    except (OSError, BadInput) as error:
        return str(error)
    return None


def back_up_if_upgraded(farm_path: Path, data: Path, version: str) -> None:
    """Before any database is migrated. A failure must not keep the farm dry."""
    marker = data / "version"
    try:
        if marker.exists() and marker.read_text(errors="replace") == version:
            return
        if marker.exists():
            _take("upgrade", f"to-{version}", farm_path, data)
        marker.write_text(version)
    except (OSError, BadInput) as error:
        log.warning("No backup was taken before the upgrade: %s", error)


def _take(kind: str, name: str, farm_path: Path, data: Path) -> None:
    folder = backup_folder(data)
    if (out := folder / f"{kind}-{name}.zip").exists():
        return
    folder.mkdir(mode=0o700, exist_ok=True)
    # A copy of each database, and the archive.
    databases = data.glob("state.sqlite" if kind == "daily" else "*.sqlite")
    if shutil.disk_usage(folder).free < _MIN_FREE_BYTES + 2 * sum(map(os.path.getsize, databases)):
        raise BadInput(f"{folder}: the disk is nearly full")
    write_backup(farm_path, data, out, with_history=kind != "daily")
    others = sorted(set(folder.glob(f"{kind}-*.zip")) - {out}, key=os.path.getmtime, reverse=True)
    for old in others[KEPT[kind] - 1 :]:
        old.unlink()
