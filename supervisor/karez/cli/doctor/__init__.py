"""`karez doctor`."""

import shutil
import sqlite3
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from karez.addresses import parse_broker
from karez.cli.doctor.field import Finding, check_broker, check_devices, check_supervisor
from karez.cli.options import BrokerAddress, DataPath, FarmPath, print_json
from karez.errors import BadInput
from karez.farm.load import load_farm
from karez.store.backup import backup_folder

_MIN_FREE_MB = 200
_OLDEST_BACKUP_DAYS = 7
_PATIENCE_S = 20


def doctor(
    farm: FarmPath,
    data: DataPath,
    broker: BrokerAddress = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Check the farm file, clock, disk, databases, backups, broker, nodes and devices."""
    found = [_farm(farm), _clock(data), _disk(data), *_databases(data), _backups(data)]
    given = None if broker is None else parse_broker(broker)
    if found[0][1] == "ok":
        found += check_broker(load_farm(farm), data, given)
    found += check_supervisor(data)
    if found[0][1] == "ok" and ("supervisor", "ok") not in (each[:2] for each in found):
        found += check_devices(load_farm(farm))
    if as_json:
        keys = ("rule", "level", "message")
        print_json({"findings": [dict(zip(keys, each, strict=True)) for each in found]})
    else:
        for rule, level, message in found:
            print(f"{level:5} {rule}: {message}")
    raise typer.Exit(int(any(level == "fail" for _, level, _ in found)))


def _farm(path: Path) -> Finding:
    try:
        load_farm(path)
    except BadInput as error:
        return "farm-file", "fail", str(error)
    return "farm-file", "ok", f"{path} is valid"


def _clock(data: Path) -> Finding:
    state = data / "state.sqlite"
    if state.exists() and state.stat().st_mtime > time.time() + 60:
        return "clock", "fail", f"{time.ctime()} is earlier than when Karez last ran; set the clock"
    if not Path("/sys/class/rtc/rtc0").exists():
        mend = "fit one, or the time is wrong after a power cut with no network"
        return "clock", "warn", f"{time.ctime()}, and there is no real-time clock; {mend}"
    command = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
    try:
        answer = subprocess.run(command, capture_output=True, timeout=5, check=False).stdout
    except (OSError, subprocess.TimeoutExpired):
        answer = b""
    if answer.strip() == b"yes":
        return "clock", "ok", "synchronised"
    return "clock", "warn", f"{time.ctime()}, not known to be synchronised; check it, or use NTP"


def _disk(data: Path) -> Finding:
    try:
        tempfile.TemporaryFile(dir=data).close()
        free_mb = shutil.disk_usage(data).free // 10**6
    except OSError as error:
        return "disk", "fail", f"{data}: {error.strerror}; give --data a writable folder"
    if free_mb < _MIN_FREE_MB:
        return "disk", "fail", f"only {free_mb} MB free; move old backups to another disk"
    return "disk", "ok", f"{free_mb} MB free"


def _databases(data: Path) -> Iterator[Finding]:
    for path in sorted(data.glob("*.sqlite")):
        yield _database(path)


def _database(path: Path) -> Finding:
    until_s = time.monotonic() + _PATIENCE_S
    try:
        with closing(sqlite3.connect(path)) as database:
            database.set_progress_handler(lambda: time.monotonic() > until_s, 10_000)
            verdict = database.execute("PRAGMA quick_check").fetchone()[0]
    except sqlite3.OperationalError as error:
        return "database", "warn", f"{path.name}: {error}; try again with Karez stopped"
    except sqlite3.Error as error:
        verdict = str(error)
    if verdict == "ok":
        return "database", "ok", f"{path.name} is sound"
    return "database", "fail", f"{path.name}: {verdict}; see `karez restore --help`"


def _backups(data: Path) -> Finding:
    newest_s = max((path.stat().st_mtime for path in backup_folder(data).glob("*.zip")), default=0)
    if time.time() - newest_s > _OLDEST_BACKUP_DAYS * 86400:
        return "backup", "warn", f"none this week in {backup_folder(data)}; run `karez backup`"
    return "backup", "ok", f"the newest is of {time.ctime(newest_s)}"
