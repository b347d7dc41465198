"""The days before the demo's start time, simulated by a second process of low priority.

That process only computes. The demo writes what it sends, so history keeps its one writer.
"""

import asyncio
import logging
import os
import pickle
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING

from karez.control import requests
from karez.control.effects import Reading, Record
from karez.farm.model import Farm
from karez.sim.faults import Fault
from karez.sim.field.spec import FieldSpec
from karez.sim.simulation import Simulation
from karez.store.rows import to_row

if TYPE_CHECKING:
    from karez.store.history import History
    from karez.web.ports import HistoryAccess

log = logging.getLogger(__name__)

_SEED = 2
_REPORT_S, _IDLE_REPORT_S = 120, 600
_BATCH_PERIOD = timedelta(hours=2)
_WIND_DOWN = timedelta(minutes=10)
_FAULT_DURATION = timedelta(minutes=45)
_SIZE = struct.Struct(">I")
_PROGRAM = "import os; os.nice(19); from karez.demo.history import serve; serve()"

Batch = list[Record | Reading]


def simulate_history(farm: Farm, end: datetime, days: int, field: FieldSpec) -> Iterator[Batch]:
    """The records and readings of those days, oldest first. Every run and alarm has ended."""
    timing = farm.timing.model_copy(
        update={"report_seconds": _REPORT_S, "idle_report_seconds": _IDLE_REPORT_S}
    )
    start = end - timedelta(days)
    faults = _sample_faults(farm, start, end)
    past = Simulation(
        farm.replace(timing=timing), start, _SEED, faults, keep_readings=True, field=field
    )
    sent: dict[str, Record] = {}
    while past.now < end - _WIND_DOWN:
        past.run_until(min(past.now + _BATCH_PERIOD, end - _WIND_DOWN))
        yield _take_batch(past, sent)
    if any(zone.remaining_s for zone in past.status().zones):
        past.request(requests.StopAll(), "demo")
    past.run_until(end - timedelta(seconds=1))
    yield _take_batch(past, sent)


def _sample_faults(farm: Farm, start: datetime, end: datetime) -> list[Fault]:
    """A node and a sensor that each fail for a while."""
    nodes = [
        Fault("node-offline", n.id, start + (end - start) * 0.5, _FAULT_DURATION)
        for n in farm.nodes
    ]
    sensors = [
        Fault("sensor-dead", sensor.id, start + (end - start) * 0.9, _FAULT_DURATION)
        for sensor in farm.sensors
        if sensor.is_analogue
    ]
    return nodes[-1:] + sensors[-1:]


def _take_batch(past: Simulation, sent: dict[str, Record]) -> Batch:
    ended: list[Record] = [
        *(run for run in past.runs if run.outcome != "owed"),
        *(alarm for alarm in past.alarms if alarm.cleared_at is not None),
        *past.events,
    ]
    records = [record for record in ended if sent.get(record.id) is not record]
    sent.update((record.id, record) for record in records)
    batch: Batch = [*records, *past.readings]
    past.readings.clear()
    return batch


def serve() -> None:
    """The second process. It ends with the demo, however that ends, when its pipe breaks."""
    with suppress(BrokenPipeError, EOFError):
        for batch in simulate_history(*pickle.load(sys.stdin.buffer)):
            content = pickle.dumps(batch)
            sys.stdout.buffer.write(_SIZE.pack(len(content)) + content)
            sys.stdout.buffer.flush()
    os._exit(0)  # a broken pipe would be flushed again, and complain


async def fill_history(
    archive: "HistoryAccess", farm: Farm, end: datetime, days: int, field: FieldSpec
) -> None:
    """The demo works without a history, so a failure is only logged."""
    if not days:
        return
    try:
        await _fill_from_subprocess(archive, farm, end, days, field)
    except Exception as error:
        log.warning("The demo's history is incomplete: %s", error)
    else:
        log.info("The demo's history is complete")


async def _fill_from_subprocess(
    archive: "HistoryAccess", farm: Farm, end: datetime, days: int, field: FieldSpec
) -> None:
    pipe = asyncio.subprocess.PIPE
    # In a group of its own, so that Ctrl-C reaches only the demo.
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-c", _PROGRAM, stdin=pipe, stdout=pipe, process_group=0
    )
    assert child.stdin and child.stdout
    try:
        child.stdin.write(pickle.dumps((farm, end, days, field)))
        with suppress(asyncio.IncompleteReadError):
            while True:
                [size] = _SIZE.unpack(await child.stdout.readexactly(_SIZE.size))
                batch = pickle.loads(await child.stdout.readexactly(size))
                await archive.ask(partial(_write, farm.site.id, batch))
        if code := await child.wait():
            raise ChildProcessError(f"its simulation ended with code {code}")
    finally:
        if child.returncode is None:
            child.kill()
            await child.communicate()


def _write(farm_id: str, batch: Batch, history: "History") -> None:
    history.write([to_row(farm_id, record) for record in batch])
