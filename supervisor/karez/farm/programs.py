"""A program: which zones are watered, when and how much."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from karez.farm.dates import Season, StartTime, Weekday
from karez.farm.values import Count, Date, FarmTable, Flag, Id, NonNegative, Positive


def _parse_zones(value: Any) -> tuple[str, ...] | Literal["all"]:
    if value == "all":
        return "all"
    if isinstance(value, list | tuple) and all(isinstance(zone, str) for zone in value):
        return tuple(value)
    raise ValueError('write "all", or a list of zone ids such as ["n1", "n2"]')


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class Recipe(FarmTable):
    injector: Id
    litres_per_ha: NonNegative | None = None
    litres_per_mu: NonNegative | None = None
    litres_per_m3: NonNegative | None = None  # of the whole run's water
    target_ec_ms_cm: Positive | None = None
    target_ph: Annotated[Positive, Field(le=14)] | None = None
    trim_percent: Annotated[NonNegative, Field(le=90)] = 25

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.need_one_of("litres_per_ha", "litres_per_mu", "litres_per_m3")
        if self.target_ec_ms_cm and self.target_ph:
            raise ValueError("one injector can follow one target; keep either EC or pH")
        return self


class Program(FarmTable):
    id: Id
    name: str = ""
    enabled: Flag = True
    zones: Annotated[tuple[str, ...] | Literal["all"], PlainValidator(_parse_zones)] = ()
    groups: tuple[tuple[Id, ...], ...] = ()
    start: Annotated[tuple[StartTime, ...], BeforeValidator(_as_list), Field(max_length=48)] = ()
    finish_by: StartTime | None = None
    weekdays: Annotated[tuple[Weekday, ...], BeforeValidator(_as_list)] | None = None
    dates: Literal["odd", "even"] | None = None
    every_days: Annotated[Count, Field(le=366)] = 1
    first_day: Date | None = None
    last_day: Date | None = None
    season: Season | None = None
    make_up_hours: Positive | None = None
    minutes: Annotated[NonNegative, Field(le=7 * 24 * 60)] | None = None
    volume_m3: NonNegative | None = None
    depth_mm: Annotated[NonNegative, Field(le=500)] | None = None
    amount: Literal["auto"] | None = None
    adjust_percent: Annotated[NonNegative, Field(le=300)] = 100
    max_minutes: Positive | None = None
    fertigate: Annotated[tuple[Recipe, ...], BeforeValidator(_as_list)] = ()
    shares: tuple[NonNegative, Positive, NonNegative] = (1, 2, 1)  # clean, fertiliser, clean

    @model_validator(mode="before")
    @classmethod
    def _take_zones_from_groups(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or "zones" in keys:
            return keys
        groups = keys.get("groups")
        if groups is None:
            raise ValueError('add zones = "all", or a list of zone ids such as ["n1", "n2"]')
        listed = [z for g in _as_list(groups) for z in _as_list(g) if isinstance(z, str)]
        return keys | {"zones": listed}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.need_one_of("minutes", "volume_m3", "depth_mm", "amount")
        if bool(self.start) == bool(self.finish_by):
            raise ValueError('needs either start = "20:00" or finish_by = "06:00"; give one')
        if len(set(self.start)) < len(self.start):
            raise ValueError("start lists a time twice; keep one")
        if self.every_days > 1 and self.first_day is None:
            raise ValueError("every_days counts from a date; add first_day = 2027-06-01 or such")
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError("last_day is before first_day; swap them")
        if len({recipe.injector for recipe in self.fertigate}) < len(self.fertigate):
            raise ValueError("fertigate names an injector twice; add the two doses into one")
        return self

    @property
    def times(self) -> tuple[StartTime, ...]:
        return (self.finish_by,) if self.finish_by else self.start
