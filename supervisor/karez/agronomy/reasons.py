"""Why a zone is watered or not: clauses and figures, so that it can be put in any language."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from karez.i18n.message import Message, joined

CLAUSES = {
    "dose": "{dose_mm:.3g} mm",
    "no-dose": "no water",
    "used": "{used_mm:.0f} of {allowed_mm:.0f} mm used",
    "no-rain": "no rain due",
    "rain-due": "{rain_mm:.0f} mm of rain due",
    "lasts": "it lasts until the next start",
    "full": "the soil has no room for more",
    "early": "early, as the supply is nearly all needed",
    "company": "to keep up the pump's flow for a smaller zone",
    "supply-limit": "the supply has no time for more",
    "baseline": "no weather, so a baseline ET₀ of {et0_mm:.1f} mm a day is assumed",
    "held": "it is on hold",
    "rain-delay": "rain delay until {until}",
    "rain": "{rain_mm:.0f} mm of rain fallen or due, and the limit is {limit_mm:g} mm",
    "wind": "wind of {wind_ms:.1f} m/s, and the limit is {limit_ms:g} m/s",
    "frost": "frost, {temperature_c:.1f} °C",
    "probe-dry": "its probe reads {percent:.1f} %, and it starts under {limit_percent:g}",
    "probe-wet": "its probe reads {percent:.1f} %, and it stops at {limit_percent:g}",
}


@dataclass(frozen=True)
class Reason:
    clauses: tuple[str, ...]  # keys of CLAUSES
    figures: dict[str, Any]
    text: str


def reason(zone: str, *clauses: str, **figures: Any) -> Reason:
    figures = {key: round(v, 1) if isinstance(v, float) else v for key, v in figures.items()}
    return Reason(clauses, figures, f"{zone}: {reason_message(clauses, figures)}")


def reason_message(clauses: Iterable[str], figures: Mapping[str, Any]) -> Message:
    return joined(Message(CLAUSES[clause], **figures) for clause in clauses)
