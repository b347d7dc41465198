"""What the water costs, and whose it is."""

from typing import Annotated, Literal

from pydantic import Field

from karez.farm.values import FarmTable, Hours, Id, NonNegative


class Tariff(FarmTable):
    """Hours that no tariff covers cost more than any that one does."""

    id: Id
    hours: Annotated[tuple[Hours, ...], Field(min_length=1)]
    price_per_kwh: NonNegative


class Holder(FarmTable):
    """A household or tenant who orders water for their own zones."""

    id: Id
    name: str = ""
    zones: tuple[Id, ...]
    quota_m3: NonNegative | None = None
    per: Literal["day", "week", "month", "year"] = "year"
