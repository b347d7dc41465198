"""Chooses fertigation sets by the zones' measured flows.

Every open zone gets the same strength, so one that draws more than its share gets more
fertiliser. Zones go together only if they need about the same; that makes the night longer.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from karez.planning.capacity import Capacity
from karez.planning.jobs import ALONE, Job
from karez.planning.packing import QueuePacker

Flows = Mapping[str, float | None]  # as measured, by zone; None where it has not been

_SPREADS = 0.045, 0.07, 0.1, 0.2, 0.4  # of strength within a set; the first that leaves time
_AS_DESIGNED = 0.035


class FlowMatch(NamedTuple):
    """One job's measured flow, and how far its strength may differ from its set's."""

    draws_m3h: float
    spread: float


class FlowMatching(NamedTuple):
    """An order for a batch that keeps zones of like strength together."""

    order: tuple[int, ...]
    matches: tuple[FlowMatch, ...]  # for each job, as they were given
    length_s: float


def match(
    capacity: Capacity, jobs: Sequence[Job], flows: Flows, within_s: float
) -> FlowMatching | None:
    """None if the design's sets will do, or if there is no time for any others."""
    fed = [job for job in jobs if job.feed_l]
    ratios = [(flows.get(job.zone) or 0) / capacity.flow_m3h[job.zone] for job in fed]
    if (
        not flows
        or len(fed) < 2
        or (min(ratios) and max(ratios) < (1 + _AS_DESIGNED) * min(ratios))
    ):
        return None
    for spread in _SPREADS:
        copies = [replace(job) for job in jobs]
        for job in (job for job in copies if job.feed_l):
            job.draws_m3h, job.spread = flows.get(job.zone) or capacity.flow_m3h[job.zone], spread
            if flows.get(job.zone) is None and spread == _SPREADS[0]:
                job.spread = ALONE  # it then gets just what is injected, and is measured
        _pair_small_zones(capacity, [job for job in copies if job.feed_l], spread)
        order = sorted(range(len(jobs)), key=lambda index: _rank(capacity, copies[index]))
        packed = QueuePacker(capacity, [copies[index] for index in order]).pack(range(len(jobs)))
        if packed.length_ms <= 1000 * within_s and not packed.starved_ms:
            matches = tuple(FlowMatch(job.draws_m3h, job.spread) for job in copies)
            return FlowMatching(tuple(order), matches, packed.length_ms / 1000)
    return None


def _strength(job: Job) -> float:
    return sum(job.feed_l.values()) / job.dose_ms / job.draws_m3h if job.feed_l else 0


def _is_small(capacity: Capacity, job: Job) -> bool:
    flow_m3h = capacity.flow_m3h[job.zone]
    return min(flow_m3h, job.draws_m3h or flow_m3h) < capacity.min_flow_m3h


def _pair_small_zones(capacity: Capacity, jobs: list[Job], spread: float) -> None:
    """A zone that is too small for the pump is paired with the nearest in strength."""
    for job in jobs:
        if _is_small(capacity, job):
            others = (other for other in jobs if other is not job and other.spread != ALONE)
            gaps = [abs(_strength(other) / _strength(job) - 1) for other in others]
            job.spread = max(spread, 1.1 * min(gaps, default=0))


def _rank(capacity: Capacity, job: Job) -> tuple[object, ...]:
    return job.group, -job.priority, not _is_small(capacity, job), _strength(job), -job.left_ms
