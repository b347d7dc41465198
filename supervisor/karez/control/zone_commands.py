"""What people ask of one zone."""

from karez.control import requests as ask
from karez.control.runs import reasons
from karez.control.runs.orders import order_water
from karez.control.runs.run import Run
from karez.control.state import State
from karez.errors import NotFound, Refused
from karez.i18n.message import Message, Quantity, Thing
from karez.planning.jobs import Job, volume_job
from karez.planning.sets import choose_set

ZoneRequest = (
    ask.RunZone
    | ask.OrderWater
    | ask.StopZone
    | ask.SkipZone
    | ask.HoldZone
    | ask.ReleaseZone
    | ask.TryInjector
)

_MAX_HOLD_HOURS = 366 * 24
_SLACK_MS = 30_000  # around a trial injection, for the flow to be confirmed


def ask_of_zone(state: State, request: ZoneRequest, by: str) -> None:
    if request.zone not in state.farm.zone:
        raise NotFound(Message('There is no zone "{id}".', id=request.zone))
    runs = [run for run in state.book.runs.values() if run.zone == request.zone]
    match request:
        case ask.RunZone():
            _run(state, _plain_job(state, request), runs, by)
        case ask.TryInjector():
            job = _trial_job(state, request)
            if not any(run.manual and run.feed_l == job.feed_l and not run.ending for run in runs):
                _run(state, job, runs, by)  # asked twice, it must not inject twice
        case ask.OrderWater(zone, volume_m3):
            order_water(state, zone, volume_m3, by)
        case ask.StopZone():
            begun = [run for run in runs if run.manual or run.active or run.started_s]
            state.book.end(begun, "stopped", Message(reasons.STOPPED_BY, by=by))
        case ask.SkipZone():
            state.book.end(runs, "stopped", Message(reasons.SKIPPED_BY, by=by))
        case ask.HoldZone(zone, hours):
            if hours is not None and not 0 < hours <= _MAX_HOLD_HOURS:
                raise Refused(Message("A hold lasts more than 0 hours and at most a year."))
            state.holds.zones[zone] = hours and state.journal.wall_s + 3600 * hours
            state.book.end(runs, "stopped", Message(reasons.HELD_BY, by=by))
            state.holds.save()
        case ask.ReleaseZone(zone):
            state.holds.zones.pop(zone, None)
            state.holds.save()


def _plain_job(state: State, request: ask.RunZone) -> Job:
    zone, volume_m3 = state.farm.zone[request.zone], request.volume_m3
    minutes = request.minutes or 60 * (volume_m3 or 0) / zone.flow_m3h
    if not 0 < minutes <= ask.MAX_MANUAL_MINUTES:
        raise Refused(
            Message(
                "A manual run lasts more than 0 and at most {minutes} minutes.",
                minutes=ask.MAX_MANUAL_MINUTES,
            )
        )
    if volume_m3 and not request.minutes:
        return volume_job(state.farm, zone, volume_m3)
    dose_ms = max(1000, round(minutes * 60_000))
    return Job(zone.id, dose_ms, dose_ms)


def _trial_job(state: State, request: ask.TryInjector) -> Job:
    if (injector := state.farm.injector.get(request.injector)) is None:
        raise NotFound(Message('There is no injector "{id}".', id=request.injector))
    if not 5 <= request.seconds <= ask.MAX_TRY_SECONDS:
        raise Refused(
            Message(
                "An injector is tested for 5 to {seconds} seconds.", seconds=ask.MAX_TRY_SECONDS
            )
        )
    if any(run.zone != request.zone or not run.manual for run in state.rotation.active):
        raise Refused(Message("Other water is running. Test the injector when it has finished."))
    from_ms = round(1000 * state.farm.timing.fill_seconds) + _SLACK_MS
    to_ms = from_ms + round(1000 * request.seconds) + _SLACK_MS
    dose_ms = (
        to_ms + state.rotation.capacity.feeding.rinse_ms(frozenset([request.zone])) + _SLACK_MS
    )
    feed_l = {injector.id: injector.rate_lh * request.seconds / 3600}
    return Job(
        request.zone, dose_ms, dose_ms, feed_l=feed_l, feed_from_ms=from_ms, feed_to_ms=to_ms
    )


def _run(state: State, job: Job, its_runs: list[Run], by: str) -> None:
    job.manual = True
    if reason := _why_not(state, job):
        raise Refused(
            Message(
                "Zone {zone} cannot run: {reason}.", zone=Thing("zone", job.zone), reason=reason
            )
        )
    state.book.end(
        [run for run in its_runs if run.manual], "stopped", Message(reasons.REPLACED_BY, by=by)
    )
    state.book.add(job, None, None, by, state.journal.wall_s)


def why_not_open(state: State, zone_id: str) -> Message | None:
    zone = state.farm.zone[zone_id]
    if not zone.enabled:
        return Message("it is disabled in the farm file")
    if zone.id in state.holds.lockouts:
        return Message("it is locked out; repair it, then clear the lockout")
    if zone.id in state.holds.zones:
        return Message("it is on hold; release it first")
    if reason := state.rotation.barred():
        return reason
    if not state.fleet.is_online(zone.valve):
        return Message("its node, {node}, does not answer", node=Thing("node", zone.valve.node))
    return None


def _why_not(state: State, job: Job) -> Message | None:
    zone, farm = state.farm.zone[job.zone], state.farm
    if reason := why_not_open(state, zone.id):
        return reason
    if state.rotation.zone_holds.get(zone.id) == ask.COMMISSIONING:
        return ask.COMMISSIONING
    if zone.flow_m3h >= farm.supply.min_flow_m3h:
        return None
    others: list[Job] = [
        run
        for run in state.book.runs.values()
        if run.is_owed and run.zone != job.zone and state.rotation.may_open(run.zone)
    ]
    if job not in choose_set(state.rotation.capacity, [job, *others]):
        return Message(
            "it draws {flow} and the supply needs at least {minimum}; start a larger zone first",
            flow=Quantity(zone.flow_m3h, "m³/h"),
            minimum=Quantity(farm.supply.min_flow_m3h, "m³/h"),
        )
    return None
