"""The pressure source: pumps in parallel, mains pressure, or pumps that boost the mains."""

from collections.abc import Mapping, Sequence

from karez.farm.model import Farm
from karez.hydraulics.curves import TILT_M, Curve, in_parallel
from karez.hydraulics.friction import KPA_PER_M
from karez.hydraulics.outlets import zone_outlet
from karez.hydraulics.pumps import at_speed, pump_curve
from karez.hydraulics.tree import PipeTree

_USUAL_PRESSURE_KPA = 300
_MAX_PRESSURE_KPA = 1600  # PN 16; a farm that needs more has a pipe too small
_MARGIN = 1.2
_BISECTIONS = 16


class WaterSource:
    """The head that the mains and pumps give. One that the file leaves out is assumed enough."""

    def __init__(self, farm: Farm, tree: PipeTree) -> None:
        supply = farm.supply
        assumed_m = _assumed_head_m(farm, tree)
        self._mains_m = (supply.pressure_kpa or 0) / KPA_PER_M
        if not (self._mains_m or farm.pumps):
            self._mains_m = assumed_m
        boost_m = max(assumed_m - self._mains_m, 1)
        self._pumps = {
            pump.id: pump_curve(pump.curve or [(pump.flow_m3h or supply.max_flow_m3h, boost_m)])
            for pump in farm.pumps
        }

    def curve(self, speeds: Mapping[str, float], max_m3h: float) -> Curve | None:
        """Its curve with these pumps running, valid up to `max_m3h`; None if it gives nothing."""
        running = [at_speed(self._pumps[id_], speed) for id_, speed in speeds.items() if speed]
        if running:
            heads, flows = in_parallel(running)
            return Curve([head + self._mains_m for head in heads], flows)
        if self._mains_m:
            return Curve([self._mains_m - TILT_M, self._mains_m], [2 * max_m3h + 1, 0])
        return None

    def speed_for(
        self, pumps: Sequence[str], flow_m3h: float, kpa: float, others: Mapping[str, float]
    ) -> float:
        """The one speed, at most 1, at which `pumps` meet a duty beside `others` at theirs."""
        head_m = kpa / KPA_PER_M - self._mains_m
        if head_m <= 0 and not flow_m3h:
            return 0.0

        def gives_m3h(pump: str, speed: float) -> float:
            return speed * self._pumps[pump].flow_at(head_m / speed**2) if speed else 0

        wanted_m3h = max(flow_m3h - sum(gives_m3h(*other) for other in others.items()), 0)
        slow, fast = 0.0, 1.0
        for _ in range(_BISECTIONS):
            speed = (slow + fast) / 2
            if sum(gives_m3h(pump, speed) for pump in pumps) > wanted_m3h:
                fast = speed
            else:
                slow = speed
        return fast


def _assumed_head_m(farm: Farm, tree: PipeTree) -> float:
    """For a source that the file does not describe: enough for any set within the capacities."""
    supply = farm.supply
    all_open = tree.flows_m3h([(zone.at, zone.flow_m3h) for zone in farm.zones])
    fullest = {
        pipe.id: min(all_open[pipe.id], pipe.max_flow_m3h or all_open[pipe.id], supply.max_flow_m3h)
        for pipe in tree.pipes
    }
    heads = tree.heads_m(0, fullest)
    needs = [zone_outlet(zone).pressure_kpa / KPA_PER_M - heads[zone.at] for zone in farm.zones]
    usual_kpa = min(_USUAL_PRESSURE_KPA, (supply.max_pressure_kpa or float("inf")) * 2 / 3)
    assumed_m = max(usual_kpa / KPA_PER_M, _MARGIN * max(needs, default=0))
    return min(assumed_m, _MAX_PRESSURE_KPA / KPA_PER_M)
