"""Which zones to open for a trial or a flush, within what the supply allows."""

from collections.abc import Sequence
from typing import Literal

from karez.commissioning.results import FlushStage
from karez.farm.model import Farm
from karez.farm.plant import HEAD
from karez.planning.capacity import Capacity, SetLoad

_FLUSH_SHARE = 0.5  # of the supply; the rest is room for the open ends


def smallest_set(capacity: Capacity, first: Sequence[str], others: Sequence[str]) -> list[str]:
    """`first`, and as few of the others as the pump needs. Empty if there is no such set."""
    load, chosen = SetLoad(capacity), list[str]()
    for zone in dict.fromkeys([*first, *others]):
        if zone not in first and chosen and load.is_enough:
            break
        if load.fits(zone):
            load.add(zone)
            chosen.append(zone)
        elif zone in first:
            return []
    return chosen if load.is_enough else []


def companion_zones(capacity: Capacity, zone: str, usable: Sequence[str]) -> list[str]:
    """A set that can run both with this zone and without it. Empty if there is none."""
    others = [each for each in usable if each != zone]
    for lead in range(len(others)):
        companions = smallest_set(capacity, [], others[lead:])
        if companions and smallest_set(capacity, [*companions, zone], []):
            return companions
    return []


def flush_stages(farm: Farm, usable: Sequence[str]) -> list[FlushStage]:
    """From the top down. A zone is open with each pipe, so that no pump is dead-headed."""
    capacity, stages = Capacity(farm), list[FlushStage]()
    small_first = sorted(usable, key=lambda zone: farm.zone[zone].flow_m3h)
    for pipe in sorted(farm.pipes, key=lambda pipe: len(farm.route(pipe.to))):
        below = [zone for zone in small_first if pipe in farm.route(farm.zone[zone].at)]
        level: Literal["main", "submain"] = "main" if pipe.from_ == HEAD else "submain"
        zones = smallest_set(capacity, [], [*below, *small_first])
        stages.append(FlushStage(level=level, parts=[pipe.id], zones=zones))
    if not farm.pipes:
        stages.append(
            FlushStage(level="main", parts=[], zones=smallest_set(capacity, [], small_first))
        )
    for group in _groups(farm, capacity, usable):
        zones = smallest_set(capacity, group, small_first)
        stages.append(FlushStage(level="laterals", parts=group, zones=zones))
    if unusable := [zone.id for zone in farm.zones if zone.enabled and zone.id not in usable]:
        stages.append(FlushStage(level="laterals", parts=unusable, zones=[]))
    return stages


def _groups(farm: Farm, capacity: Capacity, usable: Sequence[str]) -> list[list[str]]:
    """Zones at one junction go together, to shorten the installer's walk."""
    groups: list[list[str]] = []
    max_m3h = _FLUSH_SHARE * farm.supply.max_flow_m3h
    for zone in sorted(
        (farm.zone[id_] for id_ in usable), key=lambda z: (len(farm.route(z.at)), z.at)
    ):
        last = groups[-1] if groups and farm.zone[groups[-1][0]].at == zone.at else []
        flow_m3h = zone.flow_m3h + sum(farm.zone[each].flow_m3h for each in last)
        if last and flow_m3h <= max_m3h and SetLoad(capacity, last).fits(zone.id):
            last.append(zone.id)
        else:
            groups.append([zone.id])
    return groups
