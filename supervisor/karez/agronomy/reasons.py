"""Why a zone is or is not watered, stored as clauses and figures to be shown in any language."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from karez.i18n.message import N_, Message, Quantity, joined

# The keys and the names of the figures are stored, and are part of the API.
CLAUSES = {
    "dose": N_("{dose_mm:.3g}"),
    "no-dose": N_("no water"),
    "used": N_("{used_mm:.0f} of {allowed_mm:.0f} used"),
    "no-rain": N_("no rain due"),
    "rain-due": N_("{rain_mm:.0f} of rain due"),
    "lasts": N_("enough soil water until the next start"),
    "full": N_("the soil is at field capacity"),
    "early": N_("watered early, as the supply is near capacity"),
    "company": N_("paired with a smaller zone for the pump's minimum flow"),
    "supply-limit": N_("limited by the supply's capacity"),
    "baseline": N_("no weather data, so a baseline ET₀ of {et0_mm:.1f} a day is assumed"),
    "held": N_("it is on hold"),
    "rain-delay": N_("rain delay until {until}"),
    "rain": N_("{rain_mm:.0f} of rain fallen or due, and the limit is {limit_mm:g}"),
    "wind": N_("wind of {wind_ms:.1f}, and the limit is {limit_ms:g}"),
    "frost": N_("frost, {temperature_c:.1f}"),
    "probe-dry": N_("its probe reads {percent:.1f} %, and it starts under {limit_percent:g}"),
    "probe-wet": N_("its probe reads {percent:.1f} %, and it stops at {limit_percent:g}"),
}
_UNIT_BY_SUFFIX = {"mm": "mm", "ms": "m/s", "c": "°C"}


@dataclass(frozen=True)
class WateringReason:
    """One decision about a zone. Show it to people with `reason_message`."""

    clauses: tuple[str, ...]  # keys of CLAUSES
    figures: dict[str, Any]
    text: str  # in English, after the zone's id


def reason(zone: str, *clauses: str, **figures: Any) -> WateringReason:
    figures = {key: round(v, 1) if isinstance(v, float) else v for key, v in figures.items()}
    return WateringReason(clauses, figures, f"{zone}: {reason_message(clauses, figures)}")


def reason_message(clauses: Iterable[str], figures: Mapping[str, Any]) -> Message:
    return joined(_clause_message(CLAUSES[clause], figures) for clause in clauses)


def _clause_message(template: str, figures: Mapping[str, Any]) -> Message:
    used = (name for name in figures if "{" + name in template)
    return Message(template, **{name: _parameter(name, figures[name]) for name in used})


def _parameter(name: str, value: Any) -> Any:
    unit = _UNIT_BY_SUFFIX.get(name.rpartition("_")[2])
    return Quantity(value, unit, has_unit=name != "used_mm") if unit else value
