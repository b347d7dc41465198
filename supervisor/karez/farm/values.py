"""The kinds of value that a farm file holds, and how each is spelt."""

import datetime as dt
import difflib
import re
import zoneinfo
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo

OUTPUT_PORTS = tuple("12345678")
ANALOGUE_PORTS = ("a1", "a2", "a3", "a4")
DIGITAL_PORTS = ("d1", "d2")


class FarmTable(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def need_one_of(self, *keys: str) -> None:
        given = self.given(*keys)
        if not given:
            raise ValueError(f"add one of {', '.join(keys)}")
        if len(given) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}; keep one")


class Port(NamedTuple):
    node: str
    name: str

    def __str__(self) -> str:
        return f"{self.node}:{self.name}"


class Window(NamedTuple):
    """Hours of the day; it runs past midnight when it does not close after it opens."""

    opens: dt.time
    closes: dt.time


def suggest(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or else the choices themselves."""
    known = list(choices)
    starts_alike = [choice for choice in known if choice.startswith(word.lower() + "_")]
    if near := starts_alike or difflib.get_close_matches(word.lower(), known, n=1):
        return f'did you mean "{near[0]}"?'
    if not known:
        return "the file has none; add it"
    return "use one of " + ", ".join(known[:24]) + (", …" if len(known) > 24 else "")


def _check_id(text: str) -> str:
    # Ids appear in MQTT topics, URLs, ports and fault descriptions.
    if not re.fullmatch(r"\w[\w.-]{0,47}", text):
        raise ValueError(
            f'"{text}" cannot be an id; use up to 48 letters, digits, "-", "_" or ".",'
            " and put the rest in name"
        )
    return text


def _parse_port(value: Any, names: tuple[str, ...], what: str) -> Port:
    if isinstance(value, Port):
        return value
    node, colon, name = (part.strip() for part in str(value).partition(":"))
    if not (node and colon and name in names):
        raise ValueError(
            f'"{value}" is not {what}; write "node:port" with a port of {", ".join(names)}'
        )
    return Port(node, name)


def _parse_input(value: Any, info: ValidationInfo) -> Port:
    """Its table must declare `signal` first. A signal that was itself refused is absent."""
    if isinstance(value, Port):
        return value
    if info.data.get("signal", "modbus") != "modbus":
        return _parse_port(value, ANALOGUE_PORTS + DIGITAL_PORTS, "an input")
    device, _, point = (part.strip() for part in str(value).partition(":"))
    if not (device and point):
        raise ValueError(f'"{value}" is not an input; write "device:point", or "node:port"')
    return Port(device, point)


def parse_time(value: Any) -> dt.time:
    if isinstance(value, dt.time):
        return value
    if match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", str(value).strip()):
        return dt.time(int(match[1]), int(match[2]), int(match[3] or 0))
    raise ValueError(f'"{value}" is not a time of day; write it on the 24-hour clock, as "20:00"')


def parse_window(value: Any) -> Window:
    if isinstance(value, Window):
        return value
    parts = [part.strip() for part in re.split(r"[-–]", str(value))]
    if len(parts) != 2:
        raise ValueError(f'"{value}" is not a span of hours; write it as "18:00-06:00"')
    opens, closes = (parse_time("00:00" if part == "24:00" else part) for part in parts)
    return Window(opens, closes)


def _parse_date(value: Any) -> dt.date:
    try:
        return dt.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f'"{value}" is not a date; write it as 2027-06-01') from None


def _check_timezone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = difflib.get_close_matches(name, zoneinfo.available_timezones(), n=1, cutoff=0.5)
        mend = f'did you mean "{near[0]}"?' if near else 'use a name such as "Asia/Shanghai"'
        raise ValueError(f'"{name}" is not a time zone; {mend}') from None
    return name


Id = Annotated[str, AfterValidator(_check_id)]
Output = Annotated[
    Port, PlainValidator(lambda value: _parse_port(value, OUTPUT_PORTS, "an output"))
]
Input = Annotated[Port, PlainValidator(_parse_input)]
TimeOfDay = Annotated[dt.time, PlainValidator(parse_time)]
Hours = Annotated[Window, PlainValidator(parse_window)]
Date = Annotated[dt.date, PlainValidator(_parse_date)]
TimeZone = Annotated[str, AfterValidator(_check_timezone)]

# Strict, so that `true` or "1,200" is never taken for a number.
Number = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]
Count = Annotated[int, Field(strict=True, ge=1)]
Flag = Annotated[bool, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0, le=1e9)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e9)]
Fraction = Annotated[float, Field(strict=True, gt=0, le=1)]
Percent = Annotated[float, Field(strict=True, gt=0, le=100)]
