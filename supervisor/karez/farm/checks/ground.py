"""Checks of the ground keys against the rest of the farm."""

from collections.abc import Iterator

from karez.farm.model import Farm
from karez.farm.problems import Problem


def check_ground(farm: Farm) -> Iterator[Problem]:
    probed = {s.zone for s in farm.sensors if s.measures == "soil_moisture_percent"}
    for zone in farm.zones:
        keys = zone.given("start_below_percent", "stop_above_percent")
        if keys and zone.id not in probed:
            message = f'needs a probe; add a soil_moisture_percent sensor with zone = "{zone.id}"'
            yield Problem("zone", zone.id, keys[0], message)
