"""Where the supervisor gets its time."""

import asyncio
import time
from collections.abc import Callable
from typing import Protocol

from karez.control.effects import Now

# The nodes' clocks run on while this machine is suspended, so ours must too.
_MONOTONIC = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
_MAX_SLEEP_MS = 1000  # asyncio's own clock does stop in a suspend


class SupervisorClock(Protocol):
    def now(self) -> Now: ...

    def wake_at(self, mono_ms: int, callback: Callable[[], None]) -> None:
        """Calls back once, at or after that time. It replaces any earlier request."""


class RealClock:
    def __init__(self) -> None:
        self._timer: asyncio.TimerHandle | None = None

    def now(self) -> Now:
        return Now(time.clock_gettime_ns(_MONOTONIC) // 1_000_000, time.time())

    def wake_at(self, mono_ms: int, callback: Callable[[], None]) -> None:
        def on_timer() -> None:
            if self.now().mono_ms >= mono_ms:
                callback()
            else:
                self.wake_at(mono_ms, callback)

        if self._timer:
            self._timer.cancel()
        delay_ms = min(max(mono_ms - self.now().mono_ms, 1), _MAX_SLEEP_MS)
        self._timer = asyncio.get_running_loop().call_later(delay_ms / 1000, on_timer)
