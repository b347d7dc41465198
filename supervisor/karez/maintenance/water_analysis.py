"""How likely a water is to clog emitters, by GB/T 50485, table 3.3.2."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from karez.i18n.message import N_

Risk = Literal["low", "medium", "high"]
CLAUSE = "GB/T 50485, 3.3.2"
_RISKS: tuple[Risk, ...] = "low", "medium", "high"


class Indicator(NamedTuple):
    name: str
    unit: str
    medium_from: float
    high_over: float
    remedy: str


_FILTER = N_("Settle the water or filter it more finely, and flush more often.")
_ACID = N_("Scale may form: consider dosing acid, and take care with phosphates.")
_SALTS = N_("Salts may crust the emitters: look at them and flush more often.")
_OXIDISE = N_("Aerate or chlorinate the water ahead of the filters.")

INDICATORS = {
    "suspended_mg_l": Indicator(N_("Suspended solids"), "mg/L", 50, 100, _FILTER),
    "hardness_mg_l": Indicator(N_("Hardness"), "mg/L", 150, 300, _ACID),
    "dissolved_mg_l": Indicator(N_("Dissolved solids"), "mg/L", 500, 2000, _SALTS),
    "ph": Indicator("pH", "", 7, 8, _ACID),
    "iron_mg_l": Indicator(N_("Total iron"), "mg/L", 0.1, 1.5, _OXIDISE),
    "manganese_mg_l": Indicator(N_("Manganese"), "mg/L", 0.1, 1.5, _OXIDISE),
    # The table leaves its high class blank; beyond medium is taken as high.
    "sulphide_mg_l": Indicator(N_("Hydrogen sulphide"), "mg/L", 0.1, 1, _OXIDISE),
}


class Clogging(NamedTuple):
    risk: Risk | None  # the worst; None if nothing was measured
    by_indicator: dict[str, Risk]
    remedies: list[str]


def clogging_risk(values: Mapping[str, float]) -> Clogging:
    """`values` has keys of INDICATORS. What was not measured is not judged."""
    found = {
        key: _RISKS[(values[key] >= each.medium_from) + (values[key] > each.high_over)]
        for key, each in INDICATORS.items()
        if key in values
    }
    remedies = dict.fromkeys(INDICATORS[key].remedy for key in found if found[key] != "low")
    return Clogging(max(found.values(), key=_RISKS.index, default=None), found, list(remedies))
