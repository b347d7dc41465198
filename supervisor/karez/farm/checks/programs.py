"""Checks of programs and holders against the rest of the farm."""

from collections import Counter
from collections.abc import Iterator

from karez.farm.dates import SunTime
from karez.farm.model import Farm
from karez.farm.problems import Problem, check_known
from karez.farm.programs import Program


def check_programs(farm: Farm) -> Iterator[Problem]:
    for program in farm.programs:
        yield from _zones(farm, program)
        yield from _recipes(farm, program)
        is_placed = farm.site.latitude is not None and farm.site.longitude is not None
        if not is_placed and any(isinstance(time, SunTime) for time in program.times):
            key = "finish_by" if program.finish_by else "start"
            mend = "sunrise and sunset need the site; add latitude and longitude to [farm]"
            yield Problem("program", program.id, key, mend)
    for holder in farm.holders:
        for zone in holder.zones:
            yield from check_known(zone, farm.zone, "zone", "holder", holder.id, "zones")
            if (other := farm.holder_of[zone]) is not holder:
                message = f'holder "{other.id}" has "{zone}" too; keep it in one'
                yield Problem("holder", holder.id, "zones", message)


def _zones(farm: Farm, program: Program) -> Iterator[Problem]:
    place = "program", program.id, "groups" if program.groups else "zones"
    listed = list(farm.zone if program.zones == "all" else program.zones)
    for zone, count in Counter(listed).items():
        yield from check_known(zone, farm.zone, "zone", *place)
        if count > 1:
            yield Problem(*place, f'lists "{zone}" twice; keep one')
    if program.groups and sorted(listed) != sorted(z for group in program.groups for z in group):
        yield Problem(*place, "differs from zones; remove zones, as the groups name them")


def _recipes(farm: Farm, program: Program) -> Iterator[Problem]:
    place = "program", program.id, "fertigate"
    for recipe in program.fertigate:
        yield from check_known(recipe.injector, farm.injector, "injector", *place)
        for key, target in ("ec", recipe.target_ec_ms_cm), ("ph", recipe.target_ph):
            if target and not getattr(farm.fertigation, key):
                yield Problem(*place, f"a target needs its sensor; add {key} to [fertigation]")
