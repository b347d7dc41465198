"""Feeding the supervisor with weather from a file and from Open-Meteo."""

import asyncio
import datetime as dt
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Protocol

from karez.errors import BadInput
from karez.farm.model import Farm
from karez.runtime.clock import SupervisorClock
from karez.weather import open_meteo
from karez.weather.day import WeatherDay
from karez.weather.file.reader import read_record

log = logging.getLogger(__name__)

POLL_S = 2.0
REFRESH_MS = 3_600_000
RETRY_MS = 300_000
GRACE_MS = 6 * 3_600_000  # a forecast this old is still good, so a short outage is no alarm
DAYS_BACK, DAYS_AHEAD = 30, 16
STALE_DAYS = 3
_GIVE_UP_S = 120
_ALARM = "weather-unavailable"


class Consumer(Protocol):
    farm: Farm

    def on_weather(self, days: Sequence[WeatherDay]) -> None: ...

    def set_condition(self, kind: str, trouble: str | None) -> None: ...


@dataclass
class _Source:
    asked: object = None  # what the days were read for; a change makes them due again
    days: list[WeatherDay] = field(default_factory=list)
    trouble: str | None = None


class WeatherFeed:
    def __init__(self, supervisor: Consumer, folder: Path, clock: SupervisorClock) -> None:
        self._supervisor = supervisor
        self._folder = folder
        self._clock = clock
        self._file, self._online = _Source(), _Source()
        self._last_stamp: object = None
        self._due_ms = 0
        self._fetched_ms: int | None = None
        self._fed: object = None

    async def run(self) -> None:
        while True:
            await self.poll()
            await asyncio.sleep(POLL_S)

    async def poll(self) -> None:
        farm = self._supervisor.farm
        today = dt.datetime.fromtimestamp(self._clock.now().wall_s, farm.tz).date()
        await self._follow_file(farm, today)
        if self._file.days:
            self._feed(farm, today)  # it need not wait for the network
        await self._follow_open_meteo(farm)
        self._feed(farm, today)
        troubles = filter(None, (self._file.trouble, self._online.trouble))
        self._supervisor.set_condition(_ALARM, ". ".join(troubles) or None)

    def _feed(self, farm: Farm, today: dt.date) -> None:
        days = [day for day in self._online.days + self._file.days if _is_near(day, today)]
        if days and self._fed != (farm, today, days):
            self._fed = farm, today, days
            self._supervisor.on_weather(days)

    async def _follow_file(self, farm: Farm, today: dt.date) -> None:
        if farm.weather.file is None:
            self._file = _Source()
            return
        path = self._folder / farm.weather.file
        stamp = _stamp(path)
        # It must keep still for a poll: half a number is a valid, smaller one.
        is_still = self._file.asked is None or stamp == self._last_stamp
        self._last_stamp = stamp
        asked = farm.weather, farm.site, today, stamp
        if not is_still or asked == self._file.asked:
            return
        self._file.asked = asked
        days, self._file.trouble = await _attempt(partial(_read_file, path, farm, today), str(path))
        if days is not None:
            self._file.days = days
            if not any(0 <= (today - day.date).days <= STALE_DAYS for day in days):
                self._file.trouble = f"{path} has none of the last {STALE_DAYS} days; update it"

    async def _follow_open_meteo(self, farm: Farm) -> None:
        url, now_ms = farm.weather.open_meteo_url, self._clock.now().mono_ms
        if not farm.weather.open_meteo:
            self._online = _Source()
            return
        if self._online.asked != (url, farm.site):
            self._online, self._fetched_ms = _Source((url, farm.site)), None
        elif now_ms < self._due_ms:
            return
        days, trouble = await _attempt(partial(open_meteo.fetch_days, url, farm.site), "Open-Meteo")
        self._due_ms = now_ms + (RETRY_MS if days is None else REFRESH_MS)
        if days is not None:
            self._online.days, self._online.trouble, self._fetched_ms = days, None, now_ms
        elif self._fetched_ms is None or now_ms - self._fetched_ms > GRACE_MS:
            self._online.trouble = self._online.trouble or trouble  # one alarm for one outage


def _read_file(path: Path, farm: Farm, today: dt.date) -> list[WeatherDay]:
    site, settings = farm.site, farm.weather
    record = read_record(path, site.latitude, settings.columns)
    for note in record.notes[:10]:
        log.warning("%s", note)
    days = record.days(
        site.latitude, site.elevation_m, settings.wind_height_m, settings.pan_coefficient
    )
    known = (day for day in days if (day.et0_mm, day.rain_mm) != (None, None))
    return [day for day in known if _is_near(day, today)]


async def _attempt(
    read: Callable[[], list[WeatherDay]], name: str
) -> tuple[list[WeatherDay] | None, str | None]:
    """The days, or the trouble. The thread is a daemon, so a hung source cannot delay a stop."""
    future: Future[list[WeatherDay]] = Future()
    future.set_running_or_notify_cancel()

    def work() -> None:
        try:
            future.set_result(read())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, name="weather", daemon=True).start()
    try:
        return await asyncio.wait_for(asyncio.wrap_future(future), _GIVE_UP_S), None
    except BadInput as error:
        return None, str(error)
    except open_meteo.Unavailable as error:
        return None, f"{name} gave no weather: {error}"
    except Exception as error:  # no weather may stop a farm that is running
        log.exception("Reading %s failed", name)
        return None, f"{name}: {error!r}"


def _is_near(day: WeatherDay, today: dt.date) -> bool:
    return -DAYS_BACK <= (day.date - today).days <= DAYS_AHEAD


def _stamp(path: Path) -> tuple[int, ...] | None:
    try:
        stat = path.stat()
    except (OSError, ValueError):
        return None
    return stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
