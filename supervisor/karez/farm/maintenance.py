"""A farm's own maintenance tasks."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from karez.farm.values import Count, Date, FarmTable, Flag, Id, Positive

_COUNTED = "every_hours", "every_cycles", "every_flushes"


class OwnTask(FarmTable):
    """It falls due at the first limit reached. With a built-in task's id, it replaces that."""

    id: Id
    name: str = ""
    part: Id | None = None
    due: Date | None = None
    every_days: Annotated[Count, Field(le=36500)] | None = None
    every_hours: Annotated[Positive, Field(ge=0.01)] | None = None
    every_cycles: Count | None = None
    every_flushes: Count | None = None
    enabled: Flag = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.enabled and not self.given("due", "every_days", *_COUNTED):
            raise ValueError(f"add one of due, every_days, {', '.join(_COUNTED)}")
        if self.due and self.due.year not in range(1971, 3000):
            raise ValueError(f"due is {self.due}, which is too far off; mend the year")
        return self
