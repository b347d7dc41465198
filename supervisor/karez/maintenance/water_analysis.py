"""How likely a water is to clog emitters, by GB/T 50485, table 3.3.2."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from karez.i18n.message import Message, verbatim

Risk = Literal["low", "medium", "high"]
CLAUSE = "GB/T 50485, 3.3.2"
_RISKS: tuple[Risk, ...] = "low", "medium", "high"


class WaterIndicator(NamedTuple):
    name: Message
    unit: str
    medium_from: float
    high_over: float
    remedy: Message


_FILTER = Message("Settle the water or filter it more finely, and flush more often.")
_ACID = Message("Scale may form: consider dosing acid, and take care with phosphates.")
_SALTS = Message("Salts may crust the emitters: look at them and flush more often.")
_OXIDISE = Message("Aerate or chlorinate the water ahead of the filters.")

INDICATORS = {
    "suspended_mg_l": WaterIndicator(Message("Suspended solids"), "mg/L", 50, 100, _FILTER),
    "hardness_mg_l": WaterIndicator(Message("Hardness"), "mg/L", 150, 300, _ACID),
    "dissolved_mg_l": WaterIndicator(Message("Dissolved solids"), "mg/L", 500, 2000, _SALTS),
    "ph": WaterIndicator(verbatim("pH"), "", 7, 8, _ACID),
    "iron_mg_l": WaterIndicator(Message("Total iron"), "mg/L", 0.1, 1.5, _OXIDISE),
    "manganese_mg_l": WaterIndicator(Message("Manganese"), "mg/L", 0.1, 1.5, _OXIDISE),
    # The table leaves its high class blank; beyond medium is taken as high.
    "sulphide_mg_l": WaterIndicator(Message("Hydrogen sulphide"), "mg/L", 0.1, 1, _OXIDISE),
}


class CloggingAssessment(NamedTuple):
    risk: Risk | None  # the worst; None if nothing was measured
    by_indicator: dict[str, Risk]
    remedies: list[Message]


def clogging_risk(values: Mapping[str, float]) -> CloggingAssessment:
    """`values` has keys of INDICATORS. What was not measured is not assessed."""
    found = {
        key: _RISKS[(values[key] >= each.medium_from) + (values[key] > each.high_over)]
        for key, each in INDICATORS.items()
        if key in values
    }
    remedies = dict.fromkeys(INDICATORS[key].remedy for key in found if found[key] != "low")
    return CloggingAssessment(
        max(found.values(), key=_RISKS.index, default=None), found, list(remedies)
    )
