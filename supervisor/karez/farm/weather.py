"""Where the weather comes from."""

from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, PlainValidator

from karez.farm.values import FarmTable, Flag, Fraction, Number

_MAX_BASELINE_MM = 20


def _parse_baseline(value: Any) -> tuple[float, ...]:
    months = list(value) if isinstance(value, list | tuple) else [value] * 12
    if len(months) != 12:
        raise ValueError(f"has {len(months)} numbers; give one, or twelve from January on")
    for each in months:
        if type(each) not in (int, float) or not 0 <= each <= _MAX_BASELINE_MM:
            raise ValueError(
                f"{each!r} is not a day's ET₀; give mm a day, from 0 to {_MAX_BASELINE_MM}"
            )
    return tuple(float(each) for each in months)


def _check_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError('is not a web address; write it as "http://host:8080/v1/forecast"')
    return url


class WeatherSettings(FarmTable):
    file: Annotated[str, Field(min_length=1)] | None = None  # from the farm file's folder
    columns: tuple[str, ...] = ()  # each as "tmax=MX:F"
    wind_height_m: Annotated[Number, Field(ge=0.5, le=100)] = 2
    pan_coefficient: Fraction = 0.7
    open_meteo: Flag = False
    open_meteo_url: Annotated[str, AfterValidator(_check_url)] = (
        "https://api.open-meteo.com/v1/forecast"
    )
    baseline_et0_mm: Annotated[tuple[float, ...], PlainValidator(_parse_baseline)] | None = None

    @property
    def monthly_et0_mm(self) -> tuple[float, ...] | None:
        """The baseline in mm a day, from January on."""
        return self.baseline_et0_mm
