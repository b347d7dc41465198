"""Water on demand: holders take turns, each within a quota."""

from karez.control.runs.run import Run
from karez.control.state import State
from karez.errors import Refused
from karez.planning.jobs import volume_job

_MAX_HOURS = 72
_KEPT_S = 7 * 24 * 3600


def order_water(state: State, zone_id: str, volume_m3: float, by: str) -> None:
    """An order for a zone that has one already changes it, and keeps its turn."""
    farm, book, zone = state.farm, state.book, state.farm.zone[zone_id]
    most_m3 = zone.flow_m3h * _MAX_HOURS
    if not 0 < volume_m3 <= most_m3:
        raise Refused(f"An order for zone {zone_id} is more than 0 and at most {most_m3:g} m³.")
    if not zone.enabled or zone_id in (*state.holds.lockouts, *state.holds.zones):
        raise Refused(f"Zone {zone_id} is disabled, on hold or locked out.")
    if state.holds.is_winterised:
        raise Refused(f"Zone {zone_id} cannot run: {state.holds.why_no_start}.")
    if state.holds.mode != "auto":
        raise Refused(f"Orders are taken only in auto mode; the mode is {state.holds.mode}.")
    orders = [run for run in book.runs.values() if run.turn and not run.ending]
    earlier = next((run for run in orders if run.zone == zone_id), None)
    job = volume_job(farm, zone, volume_m3)
    _check_quota(state, zone_id, volume_m3, earlier)
    if earlier:
        earlier.dose_ms, earlier.cap_ms = job.dose_ms, job.cap_ms
        earlier.set_watered(earlier.watered_ms)
        book.touch(earlier)
        return
    holder = farm.holder_of.get(zone_id)
    own = [run.turn for run in orders if holder and run.zone in holder.zones]
    job.turn = max(own) + 1 if own else min((run.turn for run in orders), default=1)
    job.by_s = state.journal.wall_s + _KEPT_S
    book.add(job, None, None, by, state.journal.wall_s)


def _check_quota(state: State, zone: str, volume_m3: float, earlier: Run | None) -> None:
    holder = state.farm.holder_of.get(zone)
    if holder is None or holder.quota_m3 is None:
        return
    account = state.allowances.of(holder)
    left_m3 = holder.quota_m3 - account.used_m3 - account.owed_m3
    left_m3 += earlier.dose_ms * earlier.flow_m3h / 3_600_000 if earlier else 0
    if volume_m3 > left_m3 + 0.01:
        raise Refused(
            f"{account.name} has {max(0, left_m3):.1f} m³ left of {holder.quota_m3:g} m³"
            f" a {holder.per}; order no more than that."
        )
