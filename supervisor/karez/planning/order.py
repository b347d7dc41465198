"""The initial order of a program's zones, which the search then improves."""

from collections import defaultdict
from collections.abc import Sequence

from karez.farm.model import Farm
from karez.planning.capacity import Capacity
from karez.planning.jobs import AnyJob, Job


def branch_of(farm: Farm, zone_id: str) -> str:
    zone = farm.zone[zone_id]
    return next((pipe.id for pipe in farm.route(zone.at) if pipe.max_flow_m3h), zone.valve.node)


def queue_order(farm: Farm, capacity: Capacity, jobs: Sequence[AnyJob]) -> list[AnyJob]:
    """Zones too small for the pump first, while others can pair with them; then longest first.

    Equal runs alternate between branches, which keeps the flow in each main low (CECS 243,
    4.6.2) and leaves the pump an open valve when one node fails.
    """
    branches: dict[object, list[Job]] = defaultdict(list)
    for job in sorted(jobs, key=lambda job: -capacity.flow_m3h[job.zone]):
        branches[branch_of(farm, job.zone)].append(job)
    turn = {
        job: (index + 0.5) / len(branch)
        for branch in branches.values()
        for index, job in enumerate(branch)
    }
    return sorted(
        jobs,
        key=lambda job: (
            job.group,
            -job.priority,
            capacity.flow_m3h[job.zone] >= capacity.min_flow_m3h,
            -job.left_ms - job.soak_ms,
            turn[job],
        ),
    )
