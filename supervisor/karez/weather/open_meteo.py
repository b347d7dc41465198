"""Past days and a forecast from Open-Meteo (https://open-meteo.com/en/docs)."""

import datetime as dt
import json
import time
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode, urlsplit
from urllib.request import Request, urlopen

from karez.errors import UserError
from karez.farm.settings import Site
from karez.i18n.message import Message
from karez.weather.day import WeatherDay
from karez.weather.et0 import Observation, weather_day
from karez.weather.file.quantities import QUANTITIES
from karez.weather.file.screening import drop_contradictions

TIMEOUT_S = 20.0
MAX_BYTES = 200_000
PAST_DAYS = 30
FORECAST_DAYS = 10
_WIND_HEIGHT_M = 10
_DAILY = {
    "et0_fao_evapotranspiration": QUANTITIES["et0"],
    "precipitation_sum": QUANTITIES["rain"],
    "temperature_2m_min": QUANTITIES["tmin"],
    "temperature_2m_max": QUANTITIES["tmax"],
    "wind_speed_10m_mean": QUANTITIES["wind"],
}


class OpenMeteoError(UserError):
    """No usable forecast. The message never holds the address, which may carry an API key."""


def fetch_days(url: str, site: Site, timeout_s: float = TIMEOUT_S) -> list[WeatherDay]:
    """Blocks. A null or an impossible value is "not known"."""
    body = _get(_with_query(url, site), timeout_s)
    try:
        observations = _observations(json.loads(body)["daily"])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise OpenMeteoError(Message("its answer is not a daily forecast")) from None
    days = [
        weather_day(obs, site.latitude, site.elevation_m, _WIND_HEIGHT_M, source="open-meteo")
        for obs in observations
        if obs != Observation(obs.date)
    ]
    if not days:
        raise OpenMeteoError(Message("its answer holds no values"))
    return days


def _with_query(url: str, site: Site) -> str:
    query = {
        "latitude": site.latitude,
        "longitude": site.longitude,
        "daily": ",".join(_DAILY),
        "timezone": site.timezone,
        "wind_speed_unit": "ms",
        "past_days": PAST_DAYS,
        "forecast_days": FORECAST_DAYS,
    }
    if "elevation_m" in site.model_fields_set:  # else its own terrain model knows better
        query["elevation"] = site.elevation_m
    parts = urlsplit(url)
    return parts._replace(query="&".join(filter(None, (parts.query, urlencode(query))))).geturl()


def _get(url: str, timeout_s: float) -> bytes:
    deadline = time.monotonic() + timeout_s
    body = b""
    try:
        with urlopen(Request(url, headers={"User-Agent": "Karez"}), timeout=timeout_s) as answer:
            while chunk := answer.read1(16_384):
                body += chunk
                if len(body) > MAX_BYTES:
                    raise OpenMeteoError(
                        Message("its answer is over {size} kB", size=MAX_BYTES // 1000)
                    )
                if time.monotonic() > deadline:
                    raise TimeoutError
    except HTTPError as error:
        status = f"{error.code}{_reason(error)}"
        raise OpenMeteoError(Message("it answered {status}", status=status)) from None
    except TimeoutError:
        raise OpenMeteoError(
            Message("it did not answer in {seconds:g} s", seconds=timeout_s)
        ) from None
    except URLError as error:
        raise OpenMeteoError(
            Message("it cannot be reached ({reason})", reason=str(error.reason))
        ) from None
    except (OSError, HTTPException, ValueError) as error:
        raise OpenMeteoError(
            Message("the request failed ({reason})", reason=type(error).__name__)
        ) from None
    return body


def _reason(error: HTTPError) -> str:
    try:
        with error:
            return f" ({json.loads(error.read(900))['reason']!s:.200})"
    except (OSError, HTTPException, ValueError, LookupError, TypeError):
        return ""


def _observations(daily: Any) -> list[Observation]:
    dates = [dt.date.fromisoformat(each) for each in daily["time"]]
    fields: list[dict[str, float | None]] = [{} for _ in dates]
    for name, quantity in _DAILY.items():
        for day, value in zip(fields, daily.get(name, [None] * len(dates)), strict=True):
            day[quantity.field] = quantity.bounded(value) if type(value) in (int, float) else None
    pairs = zip(dates, fields, strict=True)
    return [drop_contradictions(Observation(date, **day), None)[0] for date, day in pairs]
