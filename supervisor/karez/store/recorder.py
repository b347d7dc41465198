"""Writes readings and the outbox to history in batches, without ever blocking control."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from karez.control.effects import Reading
from karez.i18n.message import Message, verbatim
from karez.store.history import History, HistoryQuery, HistoryUnavailable
from karez.store.rows import to_row
from karez.store.state import StateStore
from karez.store.thinning import ReadingThinner

T = TypeVar("T")

PERIOD_S = 5.0  # between checks that history answers
PERIODS_PER_WRITE = 120  # fewer, larger batches spare the SD card
TIMEOUT_S = 15.0
BATCH_ROWS = 2000
MAX_WAITING_READINGS = 50_000  # the oldest are dropped beyond this


class Recorder:
    def __init__(self, farm_id: str, state: StateStore, history: History) -> None:
        self.error: Message | None = None  # why the last use of history failed
        self.dropped_readings = 0
        self._farm_id = farm_id
        self._state = state
        self._history = history
        self._readings: deque[Reading] = deque()
        self._thinner = ReadingThinner()
        self._periods = 0
        self._batch_ready = asyncio.Event()
        self._lock = asyncio.Lock()
        self._call: Future[Any] | None = None

    def add(self, reading: Reading) -> None:
        if not self._thinner.keeps(reading):
            return
        self._readings.append(reading)
        self._trim()
        if len(self._readings) >= BATCH_ROWS and not self.error:
            self._batch_ready.set()

    async def run(self, report: Callable[[Message | None], None]) -> None:
        """Writes for ever, and reports after each try what is wrong, or None."""
        while True:
            if self.error:
                report(self.error)  # a query may have found it, and this try may clear it
            await self.tick()
            report(self.error)
            with suppress(TimeoutError):
                async with asyncio.timeout(PERIOD_S):
                    await self._batch_ready.wait()

    async def tick(self) -> None:
        """One period's work. Records lose nothing by waiting: the outbox is on the disk."""
        is_due = self._periods % PERIODS_PER_WRITE == 0 or self._batch_ready.is_set()
        self._periods += 1
        self._batch_ready.clear()
        if is_due or self.error:
            await self.flush()
            return
        async with self._lock:
            with suppress(HistoryUnavailable):
                await self._in_thread(lambda: self._history.write([]))

    async def flush(self) -> None:
        async with self._lock:
            with suppress(HistoryUnavailable):
                while await self._write_batch():
                    pass
                self.error = None

    async def read(self, query: HistoryQuery) -> list[dict[str, Any]]:
        return await self.ask(lambda history: history.read(self._farm_id, query))

    async def ask(self, work: Callable[[History], T]) -> T:
        """Off the loop. The answer includes what was still waiting to be written."""
        if self.error and self._lock.locked():
            raise HistoryUnavailable(self.error)
        async with self._lock:
            while not self.error and await self._write_batch():
                pass
            return await self._in_thread(lambda: work(self._history))

    async def close(self, within_s: float = 3.0) -> None:
        with suppress(TimeoutError, HistoryUnavailable):
            async with asyncio.timeout(within_s):
                await self.flush()
                await self._in_thread(self._history.close)

    async def _write_batch(self) -> bool:
        """True if more may be waiting."""
        records = self._state.read_outbox(BATCH_ROWS)
        readings = [self._readings.popleft() for _ in range(min(BATCH_ROWS, len(self._readings)))]
        try:
            await self._in_thread(
                lambda: self._history.write(records + [to_row(self._farm_id, r) for r in readings])
            )
        except BaseException:
            self._readings.extendleft(reversed(readings))
            self._trim()
            raise
        if records:
            self._state.clear_outbox()
        return len(readings) == BATCH_ROWS or (len(records) == BATCH_ROWS and not self._state.error)

    def _trim(self) -> None:
        while len(self._readings) > MAX_WAITING_READINGS:
            self._readings.popleft()
            self.dropped_readings += 1

    async def _in_thread(self, work: Callable[[], T]) -> T:
        try:
            async with asyncio.timeout(TIMEOUT_S):
                if self._call and not self._call.done():
                    # One at a time: a late batch must not overwrite a newer one.
                    with suppress(HistoryUnavailable):
                        await asyncio.wrap_future(self._call)
                self._call = call = _in_daemon_thread(work)
                return await asyncio.wrap_future(call)
        except TimeoutError:
            self.error = Message("no answer in {seconds:g} s", seconds=TIMEOUT_S)
        except HistoryUnavailable as error:
            self.error = error.message
        raise HistoryUnavailable(self.error)


def _in_daemon_thread(work: Callable[[], T]) -> Future[T]:
    """Not an executor: its threads are waited for at exit, and a database can hang for ever."""
    result: Future[T] = Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            known = isinstance(error, HistoryUnavailable)
            result.set_exception(error if known else HistoryUnavailable(verbatim(repr(error))))

    threading.Thread(target=run, name="history", daemon=True).start()
    return result
