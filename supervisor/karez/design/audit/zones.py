"""Which rules hold within a zone of each method."""

from collections.abc import Iterator

from karez.design.audit import emitters, sprinklers
from karez.design.audit.hydrants import audit_hydrants
from karez.design.audit.micro import audit_micro
from karez.design.audit.rate import set_rate, traveller_rate
from karez.design.audit.rules import Outcome
from karez.farm.model import Farm
from karez.farm.zones import Zone


def audit_zones(farm: Farm) -> Iterator[Outcome]:
    for zone in farm.zones:
        if zone.method == "low-pressure-pipe":
            yield from audit_hydrants(zone)
        elif zone.method in ("sprinkler", "travelling", "pivot"):
            yield from _sprinkled(farm, zone)
        else:
            yield emitters.total(zone)
            yield from audit_micro(zone)
            if zone.method == "micro-spray":
                yield set_rate(farm, zone)
        if zone.method != "low-pressure-pipe":
            yield from emitters.within_range(zone)


def _sprinkled(farm: Farm, zone: Zone) -> Iterator[Outcome]:
    wind_ms = 0 if zone.sheltered else farm.design.wind_ms
    if zone.method == "sprinkler":
        yield emitters.total(zone)
        yield set_rate(farm, zone)
        yield from sprinklers.pressures(zone)
        yield from sprinklers.spacing(zone, wind_ms)
    elif zone.method == "travelling":
        yield traveller_rate(zone)
    yield sprinklers.wind(zone, wind_ms)
    yield from sprinklers.atomisation(zone)
