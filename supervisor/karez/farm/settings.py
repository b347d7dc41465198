"""The site, its nodes, and the settings of the supervisor."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from karez.farm.plant import Coil
from karez.farm.values import Count, FarmTable, Flag, Id, NonNegative, Number, Positive, TimeZone

MAX_REMOTE_MINUTES = 240
SAFE_VOLTS = 36


class Site(FarmTable):
    id: Id
    name: str = ""
    timezone: TimeZone
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    elevation_m: Annotated[Number, Field(ge=-450, le=6000)] = 0


class ButtonSettings(FarmTable):
    input: Literal["d1", "d2"]
    zone: Id
    minutes: Annotated[Positive, Field(le=240)] = 10


class CoilSenseSettings(FarmTable):
    """A voltage that follows the current of all the node's coils together."""

    input: Literal["a1", "a2", "a3", "a4"]
    mv_per_ma: Positive = 1
    min_ma: Positive = 50
    max_ma: Positive = 800


class Node(FarmTable):
    id: Id
    name: str = ""
    coil: Coil = "ac"
    coil_volts: Annotated[Positive, Field(le=1000)] | None = None
    latch_pulse_ms: Annotated[Count, Field(ge=10, le=500)] = 50
    stagger_ms: Annotated[int, Field(strict=True, ge=0, le=2000)] = 250
    button: ButtonSettings | None = None
    coil_sense: CoilSenseSettings | None = None


class Timing(FarmTable):
    ride_through_minutes: Annotated[Positive, Field(ge=0.1, le=60)] = 10
    coast_down_seconds: Annotated[NonNegative, Field(le=120)] = 5
    valve_travel_seconds: Annotated[NonNegative, Field(le=120)] = 4
    fill_seconds: Annotated[NonNegative, Field(le=1800)] = 20
    answer_seconds: Annotated[Positive, Field(ge=0.5, le=60)] = 6
    report_seconds: Annotated[Positive, Field(ge=0.5, le=3600)] = 5
    idle_report_seconds: Annotated[Positive, Field(ge=0.5, le=3600)] = 60


class BrokerSettings(FarmTable):
    """The password is a secret, and so lives in the data folder."""

    host: str
    port: Annotated[Count, Field(le=65535)] = 1883
    username: str | None = None
    node_logins: Flag = False  # each node has its own, and Karez logs in under the farm's id
    tls: Flag = False
    ca_file: str | None = None  # without it, the system's authorities are trusted


class HomeAssistant(FarmTable):
    enabled: Flag = True
    commands: Flag = False
    run_minutes: Annotated[Positive, Field(le=MAX_REMOTE_MINUTES)] = 10
    discovery_prefix: str = "homeassistant"

    @field_validator("discovery_prefix")
    @classmethod
    def _check(cls, prefix: str) -> str:
        if not re.fullmatch(r"[\w-]{1,48}(/[\w-]{1,48}){0,3}", prefix):
            raise ValueError(f'"{prefix}" cannot begin a topic; write it as "homeassistant"')
        return prefix
