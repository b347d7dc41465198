"""What history costs: writes to the disk in a day, its size, and the time that a page takes.

python -m benchmarks.history writes|pages FARM.toml
"""

import asyncio
import math
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from sqlalchemy import insert

from karez.control.effects import EventRecord, Reading, RunRecord
from karez.store import rollups, schema
from karez.store.history import History
from karez.store.recorder import PERIOD_S
from karez.store.rows import to_row
from karez.store.series import duties
from tests.runtime.bench import START, Bench
from tests.support.site import serve

DAYS = 3 * 365
SWITCHES_A_DAY = 200


def written_mb() -> float:
    fields = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(fields["write_bytes"]) / 1e6


async def writes(folder: Path, text: str) -> None:
    bench = Bench(folder, text.replace('id = "orchard"', 'id = "plot"'))
    records: list[Any] = []
    bench.supervisor.listeners.append(records.append)
    await bench.recorder.flush()
    began_mb, control_mb = written_mb(), 0.0
    for _ in range(round(86_400 / PERIOD_S)):
        before_mb = written_mb()
        bench.run(round(PERIOD_S))
        control_mb += written_mb() - before_mb
        await bench.recorder.tick()
    await bench.recorder.close()
    print(f"A day: {written_mb() - began_mb:.0f} MB written, {control_mb:.0f} MB of it by control")
    print(f"{len(records)} records; history {(folder / 'history.sqlite').stat().st_size} bytes")


def fill(history: History, farm: Any) -> None:
    """As three years would leave it, with every zone watered every day."""
    end_s = int(START.timestamp()) // 86_400 * 86_400
    run = RunRecord("", "", "daily", "karez", 0, 0, 0, 3600, 3600, 20, True, "done", "")
    for day in range(DAYS, 0, -1):
        day_s, records = end_s - day * 86_400, list[Any]()
        for n, zone in enumerate(farm.zones):
            at_s = day_s + n * 300
            records.append(
                replace(run, id=f"{day}-{n}", zone=zone.id, due_at=day_s, started_at=at_s)
            )
        for n in range(SWITCHES_A_DAY):
            kind = "backflush" if n < 4 else "valve"
            details = {"water_m3": 0.4} if n < 4 else {"on": n % 2 == 0}
            records.append(EventRecord(f"{day}-{n}", day_s + n * 400, kind, "x", "karez", details))
        if day * rollups.DAY_MS <= rollups.RAW_KEPT_MS:
            records += [
                Reading(at_s, sensor.id, 30 + 9 * math.sin(at_s / 9000), "ok")
                for at_s in range(day_s, day_s + 86_400, 60)
                for sensor in farm.sensors
            ]
        else:
            fill_spans(history, farm, day_s, day * rollups.DAY_MS > rollups.FINEST_KEPT_MS)
        history.write(to_row("plot", record) for record in records)


def fill_spans(history: History, farm: Any, day_s: int, is_old: bool) -> None:
    rows = [
        ("plot", span_s, at_s * 1000, sensor.id, 5, 30 + math.sin(at_s), 20.5, 40.5)
        for span_s in rollups.SPANS_S[is_old:]
        for at_s in range(day_s, day_s + 86_400, span_s)
        for sensor in farm.sensors
    ]
    with history.transaction() as connection:
        connection.exec_driver_sql(str(insert(schema.rollups).compile(connection)), rows)


async def pages(folder: Path, text: str) -> None:
    bench, client = serve(folder, text.replace('id = "orchard"', 'id = "plot"'))
    history = History(folder)
    fill(history, bench.farm)
    began_s, end_ms = time.perf_counter(), round(START.timestamp() * 1000)
    duties(history, "plot", "valve", end_ms - 365 * rollups.DAY_MS, end_ms)
    print(f"A year's valve cycles: {(time.perf_counter() - began_s) * 1000:.0f} ms")
    history.close()
    print(f"Three years: {(folder / 'history.sqlite').stat().st_size / 1e6:.0f} MB")
    periods = "day", "week", "month", "season", "year"
    paths = [f"?period={period}&date=2026-08-01" for period in periods]
    paths += ["/runs", f"/runs?subject={bench.farm.zones[0].id}", "/alarms", "/events"]
    for path in [*paths, "/events?who=all&page=100"]:
        times_ms = []
        for _ in range(5):
            began_s = time.perf_counter()
            (await client.get(f"http://k/history{path}")).raise_for_status()
            times_ms.append((time.perf_counter() - began_s) * 1000)
        print(f"/history{path}: {sorted(times_ms)[2]:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir="/var/tmp") as scratch:  # /tmp may be in memory
        measure = {"writes": writes, "pages": pages}[sys.argv[1]]
        asyncio.run(measure(Path(scratch), Path(sys.argv[2]).read_text(encoding="utf-8")))
