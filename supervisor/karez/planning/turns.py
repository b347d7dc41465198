"""When one job may run. Shared by the preview and the controller."""

from math import inf

from karez.farm.model import Farm
from karez.planning.jobs import Job
from karez.planning.windows import Span, open_span

_WORTH_OPENING_S = 20


def turn(farm: Farm, job: Job, now_s: float, window: Span) -> Span:
    """From when, and until when. `window` is the supply's, open now or next."""
    if job.rinse_left_ms and not job.is_feeding:
        return -inf, inf
    from_s, until_s = _hours(job, max(now_s, job.soak_until_s))
    if job.feed_l and not job.done_ms and not job.active and from_s <= now_s:
        # Fertiliser that the closing cuts into would be mistimed: wait, if that helps.
        closes_s, dose_s = min(until_s, window[1]), job.dose_ms / 1000
        if now_s + 0.98 * dose_s - 60 > closes_s:
            next_from_s, next_until_s = _hours(job, closes_s)
            opens_s, next_closes_s = open_span(farm, farm.supply.windows, next_from_s)
            if max(opens_s, next_from_s) + dose_s <= min(next_until_s, next_closes_s, job.by_s):
                return closes_s, inf
    return from_s, until_s


def _hours(job: Job, at_s: float) -> Span:
    """The job's present or next hours. What is left after the last runs on at once."""
    for index, (from_s, until_s) in enumerate(job.hours, 1):
        if index == len(job.hours):
            return max(from_s, at_s), inf
        if at_s < until_s - (0 if job.active else _WORTH_OPENING_S):
            return max(from_s, at_s), until_s
    return at_s, inf
