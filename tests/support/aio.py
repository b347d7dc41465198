"""Just enough to write a test as a coroutine. The time-outs only end a test that has failed."""

import asyncio
import functools
import selectors
from contextlib import asynccontextmanager


def in_event_loop(test, loop_factory=None):
    @functools.wraps(test)
    def run(*arguments, **fixtures):
        with asyncio.Runner(loop_factory=loop_factory) as runner:
            runner.run(asyncio.wait_for(test(*arguments, **fixtures), 300))

    return run


class _IdleTimeSelector(selectors.DefaultSelector):
    idle_s = 0.0

    def select(self, timeout=None):
        ready = super().select(timeout)
        if not ready:
            self.idle_s += timeout or 0
        return ready


class _IdleTimeLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._idle_time = _IdleTimeSelector()
        super().__init__(self._idle_time)

    def time(self):
        return self._idle_time.idle_s


def in_idle_time_loop(test):
    """For a client and a server on one loop, with short time-outs.

    The loop's clock runs only while it has nothing to do, so a busy machine causes no time-out.
    """
    return in_event_loop(test, _IdleTimeLoop)


async def eventually(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


@asynccontextmanager
async def running(job):
    """Runs a coroutine during the block, and checks that it ends when cancelled."""
    task = asyncio.create_task(job)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task], timeout=60)
    assert task.cancelled()
