"""A survey as it was taken: what each cup caught, and where it stood."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from karez.errors import BadInput
from karez.farm.zones import Method

MAX_CUPS = 10_000
LARGEST = 1e9
MICRO = "drip", "micro-spray", "bubbler", "mini-tube"
UNITS = {"flow_lh": "L/h", "depth_mm": "mm", "volume_ml": "mL", "catch": ""}

Measure = Literal["flow_lh", "depth_mm", "volume_ml", "catch"]
Catch = Annotated[float, Field(ge=0, le=LARGEST)]
Size = Annotated[float, Field(ge=1e-3, le=1e6)]
Distance = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Label = Annotated[str, Field(max_length=40)]
Grid = list[list[float | None]]


class Setting(BaseModel):
    """How the catches were taken, and what they are judged against."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)

    method: Method
    landscape: bool = False
    measure: Measure = "catch"
    catch_minutes: Size | None = None
    can_mm: Size | None = None  # the diameter of its mouth
    design: Size | None = None  # in the unit of the result
    spacing_m: Size | None = None  # between laterals or lanes, to overlap one's catch
    can_spacing_m: Size | None = None  # along a row, where no distances are given
    note: Annotated[str, Field(max_length=2000)] = ""


class Survey(Setting):
    """A row is a lateral from its inlet to its tail, or a line of cans. None is no cup."""

    rows: Annotated[list[list[Catch | None]], Field(min_length=1, max_length=MAX_CUPS)]
    row_labels: list[Label] = []
    column_labels: list[Label] = []
    distances_m: list[list[Distance | None]] | None = None
    areas: list[list[Catch | None]] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.rows) * max(map(len, self.rows)) > MAX_CUPS:
            raise ValueError(f"more than {MAX_CUPS:,} places; split the survey")
        for name, grid in ("distances_m", self.distances_m), ("areas", self.areas):
            if grid is None:
                continue
            if list(map(len, grid)) != list(map(len, self.rows)):
                raise ValueError(f"{name} must have the shape of rows")
            for row, own in zip(self.rows, grid, strict=True):
                if any(a is not None and b is None for a, b in zip(row, own, strict=True)):
                    raise ValueError(f"{name} must have a figure for every catch")
        return self


def parse_survey(content: Mapping[str, Any]) -> Survey:
    try:
        return Survey.model_validate(dict(content))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "survey"
        raise BadInput(f"{place}: {first['msg'].removeprefix('Value error, ')}") from None


def labels(given: list[str], count: int) -> list[str]:
    """Numbers stand in for those not given."""
    return [given[n] if n < len(given) and given[n] else str(n + 1) for n in range(count)]


def transposed(grid: Grid) -> Grid:
    width = max(map(len, grid))
    return [[row[n] if n < len(row) else None for row in grid] for n in range(width)]
