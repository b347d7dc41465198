"""The rules for the hydrants of low-pressure pipe."""

import math
from collections.abc import Iterator

from karez.design.audit.layout import emitter_count, lacking
from karez.design.audit.rules import DesignRule, Outcome
from karez.farm.zones import Zone
from karez.i18n.message import N_

_MAX_APART_M = 100
_MAX_HA, _MAX_HA_WITH_HOSE = 0.6, 1

HYDRANT_SPACING = DesignRule("hydrant-spacing", "G 12.3.5", "shall", N_("Spacing of hydrants"))
HYDRANT_AREA = DesignRule("hydrant-area", "G 12.3.5", "should", N_("Area that one hydrant waters"))


def audit_hydrants(zone: Zone) -> Iterator[Outcome]:
    if zone.lateral:
        mend = N_("Add hydrants, so that none is over 100 m from the next.")
        yield HYDRANT_SPACING.at_most(zone.id, zone.lateral.spacing_m, _MAX_APART_M, "m", mend)
    else:
        yield HYDRANT_SPACING.unchecked(zone.id, "lateral")
    if needs := lacking(zone, "lateral", "submain"):
        yield HYDRANT_AREA.unchecked(zone.id, needs)
        return
    most_ha = _MAX_HA if zone.system == "fixed" else _MAX_HA_WITH_HOSE
    mend = N_("Give the zone at least {count} hydrants.")
    mend = mend.format(count=math.ceil(zone.hectares / most_ha - 1e-9))
    yield HYDRANT_AREA.at_most(zone.id, zone.hectares / emitter_count(zone), most_ha, "ha", mend)
