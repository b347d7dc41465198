"""Fits the refills that zones need into the time and volume that the supply has."""

from collections.abc import Callable, Mapping

from karez.agronomy.intake import allowed_rate_mmh
from karez.agronomy.refill import Refill
from karez.farm.model import Farm
from karez.farm.programs import Program
from karez.farm.zones import Zone
from karez.planning.capacity import Capacity, SetLoad
from karez.planning.jobs import Job, job_of

Hours = dict[str, float]  # of running, by zone

_MIN_HOURS = 1 / 60
_MIN_SHARE = 0.02  # of the allowed depletion; less is not worth opening a valve for
_BISECTIONS = 8
_MAX_TRIED = 40  # zones; with more, one way of packing them is near enough


class DoseAllocator:
    """Shares out one start's water. Time is estimated by first fit; the planner does no worse."""

    def __init__(
        self, farm: Farm, capacity: Capacity, program: Program, refills: Mapping[str, Refill]
    ) -> None:
        self._farm, self._capacity, self._program = farm, capacity, program
        self._refills = refills
        self._rate_mmh = {zone: farm.zone[zone].net_rate_mmh for zone in refills}
        self._group = {zone: n for n, group in enumerate(program.groups) for zone in group}
        cap_h = (program.max_minutes or 1e9) / 60
        self._max_h = {z: min(cap_h, r.max_mm / self._rate_mmh[z]) for z, r in refills.items()}

    def fit(self, wanted_mm: Mapping[str, float], hours: float, m3: float) -> dict[str, float]:
        """First what each must have, by priority; then the rest, leaving all an equal reserve."""

        def fits(depths_mm: Mapping[str, float]) -> bool:
            run_h, total_h = self._arrange(depths_mm)
            volume_m3 = sum(h * self._farm.zone[zone].flow_m3h for zone, h in run_h.items())
            return total_h <= hours and volume_m3 <= m3

        depths_mm = dict(wanted_mm)
        if not fits(depths_mm):
            depths_mm = dict.fromkeys(wanted_mm, 0.0)
            priority = {zone: self._farm.zone[zone].priority for zone in wanted_mm}
            for tier in sorted(set(priority.values()), reverse=True):
                needed_mm = {
                    zone: min(mm, self._refills[zone].min_mm)
                    for zone, mm in wanted_mm.items()
                    if priority[zone] == tier
                }
                depths_mm = self._increase(depths_mm, needed_mm, fits)
            depths_mm = self._increase(depths_mm, wanted_mm, fits)
        return {z: h * self._rate_mmh[z] for z, h in self._arrange(depths_mm)[0].items()}

    def _increase(
        self,
        depths_mm: dict[str, float],
        towards_mm: Mapping[str, float],
        fits: Callable[[Mapping[str, float]], bool],
    ) -> dict[str, float]:
        min_mm = {zone: self._refills[zone].min_mm for zone in towards_mm}

        def leaving(reserve_mm: float) -> dict[str, float]:
            return depths_mm | {
                zone: max(depths_mm[zone], min(mm, min_mm[zone] + reserve_mm))
                for zone, mm in towards_mm.items()
            }

        low = -max(min_mm.values())
        high = max(mm - min_mm[zone] for zone, mm in towards_mm.items())
        if fits(leaving(high)):
            return leaving(high)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if fits(leaving(middle)) else (low, middle)
        return leaving(low)

    def _arrange(self, depths_mm: Mapping[str, float]) -> tuple[Hours, float]:
        """The run times, made equal where zones must run together, and the time they take."""
        asked = {z: min(mm / self._rate_mmh[z], self._max_h[z]) for z, mm in depths_mm.items()}
        waiting = [
            z for z in sorted(asked, key=lambda z: -asked[z]) if self._is_worth_running(z, asked[z])
        ]
        run_h, total_h = self._in_sets(waiting, asked)
        flow_m3h = self._capacity.flow_m3h
        if 1 < len(waiting) <= _MAX_TRIED:
            by_flow = self._in_sets(sorted(waiting, key=lambda zone: -flow_m3h[zone]), asked)
            run_h, total_h = min((run_h, total_h), by_flow, key=lambda each: each[1])
            is_free = all(flow_m3h[zone] >= self._capacity.min_flow_m3h for zone in run_h)
            if is_free and not (self._program.fertigate or self._program.groups):
                total_h = min(total_h, self._rolling_h(run_h))
        soaks_h = (_soak_h(self._farm.zone[zone], hours) for zone, hours in run_h.items())
        return run_h, total_h + max(soaks_h, default=0)

    def _rolling_h(self, run_h: Hours) -> float:
        """The time when each zone opens as soon as there is room, the longest first."""
        waiting, now_h = sorted(run_h, key=lambda zone: -run_h[zone]), 0.0
        ends_h: Hours = {}
        while waiting:
            load = SetLoad(self._capacity, ends_h)
            for zone in list(waiting):
                if load.fits(zone) or not load.zones:
                    load.add(zone)
                    waiting.remove(zone)
                    ends_h[zone] = now_h + run_h[zone]
            now_h = min(ends_h.values())
            ends_h = {zone: end_h for zone, end_h in ends_h.items() if end_h > now_h}
        return max([now_h, *ends_h.values()])

    def _in_sets(self, waiting: list[str], asked: Hours) -> tuple[Hours, float]:
        run_h: Hours = {}
        total_h = 0.0
        while waiting:
            set_h = self._next_set(waiting, asked, run_h)
            waiting = [zone for zone in waiting[1:] if zone not in set_h]
            run_h |= set_h
            total_h += max(set_h.values(), default=0)
        return run_h, total_h

    def _next_set(self, waiting: list[str], asked: Hours, placed: Hours) -> Hours:
        """The set for the first waiting zone. Empty if it cannot reach the pump's minimum flow."""
        lead, load = waiting[0], SetLoad(self._capacity)
        is_fed = bool(self._program.fertigate)
        lead_h = self._feeding_h(lead, asked[lead]) if is_fed else asked[lead]
        for zone in waiting:
            if load.fits(zone) and self._may_join(load.zones, zone, lead_h):
                load.add(zone)
        if not load.is_enough:
            spare = [
                z
                for z, h in self._max_h.items()
                if z not in placed and self._is_worth_running(z, h)
            ]
            for zone in sorted(spare, key=lambda zone: -self._max_h[zone]):
                if load.fits(zone) and self._may_join(load.zones, zone, lead_h):
                    load.add(zone)
                if load.is_enough:
                    break
            else:
                return {}
        flows_m3h = (self._capacity.flow_m3h[zone] for zone in load.zones)
        if not is_fed and min(flows_m3h) >= self._capacity.min_flow_m3h:
            return {zone: asked[zone] for zone in load.zones}
        lead_h = max(lead_h, *(asked.get(zone, 0) for zone in load.zones))
        return dict.fromkeys(load.zones, min(lead_h, *(self._max_h[z] for z in load.zones)))

    def _feeding_h(self, zone: str, hours: float) -> float:
        """Lengthened, as far as the soil allows, until its fertiliser fits."""
        while hours < self._max_h[zone]:
            job = self._job(zone, hours)
            if not job.feed_l or self._capacity.feeding.fits([job]):
                break
            hours = min(1.2 * hours, self._max_h[zone])
        return hours

    def _may_join(self, zones: list[str], zone: str, hours: float) -> bool:
        if zones and self._group.get(zone) != self._group.get(zones[0]):
            return False
        if not (zones and self._program.fertigate):
            return True
        hours = min(hours, *(self._max_h[each] for each in (*zones, zone)))
        chosen = [self._job(each, hours) for each in zones]
        return self._capacity.feeding.admits(chosen, self._job(zone, hours))

    def _job(self, zone: str, hours: float) -> Job:
        return job_of(self._farm, self._program, self._farm.zone[zone], round(hours * 3_600_000))

    def _is_worth_running(self, zone: str, hours: float) -> bool:
        min_mm = _MIN_SHARE * self._refills[zone].allowed_mm
        return hours >= max(_MIN_HOURS, min_mm / self._rate_mmh[zone])


def _soak_h(zone: Zone, run_h: float) -> float:
    """The total soak time between its cycles."""
    if zone.cycle_minutes:
        return run_h * (zone.soak_minutes or 0) / zone.cycle_minutes
    intake_mmh = allowed_rate_mmh(zone) if zone.method == "sprinkler" else None
    gross_mmh = zone.net_rate_mmh / zone.water_efficiency
    return run_h * max(0, gross_mmh / intake_mmh - 1) if intake_mmh else 0
