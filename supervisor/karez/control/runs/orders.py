"""Water on demand: holders take turns, each within a quota."""

from karez.control.holds import MODE_IS, Holds
from karez.control.journal import Journal
from karez.control.runs import reasons
from karez.control.runs.allowances import Allowances
from karez.control.runs.book import RunBook
from karez.control.runs.run import Run
from karez.errors import Refused
from karez.farm.model import Farm
from karez.i18n.message import Message, Quantity, Thing
from karez.planning.jobs import volume_job

_MAX_HOURS = 72
_KEPT_S = 7 * 24 * 3600
_PERIODS = {
    "day": Message("per day"),
    "week": Message("per week"),
    "month": Message("per month"),
    "year": Message("per year"),
}


class Orders:
    def __init__(
        self, farm: Farm, book: RunBook, allowances: Allowances, holds: Holds, journal: Journal
    ) -> None:
        self._farm, self._book, self._allowances = farm, book, allowances
        self._holds, self._journal = holds, journal

    def place(self, zone_id: str, volume_m3: float, by: str) -> None:
        """An order for a zone that has one already changes it, and keeps its turn."""
        farm, book, zone = self._farm, self._book, self._farm.zone[zone_id]
        max_m3, name = zone.flow_m3h * _MAX_HOURS, Thing("zone", zone_id)
        if not 0 < volume_m3 <= max_m3:
            raise Refused(
                Message(
                    "An order for zone {zone} is more than 0 and at most {volume}.",
                    zone=name,
                    volume=Quantity(max_m3, "m³"),
                )
            )
        if not zone.enabled or zone_id in (*self._holds.lockouts, *self._holds.zones):
            raise Refused(Message("Zone {zone} is disabled, on hold or locked out.", zone=name))
        if self._holds.is_winterised:
            raise Refused(
                Message("Zone {zone} cannot run: {reason}.", zone=name, reason=reasons.WINTERISED)
            )
        if self._holds.mode != "auto":
            raise Refused(
                Message(
                    "Orders are taken only in auto mode; {reason}.",
                    reason=MODE_IS[self._holds.mode],
                )
            )
        orders = [run for run in book.runs.values() if run.turn and not run.ending]
        earlier = next((run for run in orders if run.zone == zone_id), None)
        job = volume_job(farm, zone, volume_m3)
        self._check_quota(zone_id, volume_m3, earlier)
        if earlier:
            earlier.dose_ms, earlier.cap_ms = job.dose_ms, job.cap_ms
            earlier.set_watered(earlier.watered_ms)
            book.touch(earlier)
            return
        holder = farm.holder_of.get(zone_id)
        own = [run.turn for run in orders if holder and run.zone in holder.zones]
        job.turn = max(own) + 1 if own else min((run.turn for run in orders), default=1)
        job.by_s = self._journal.wall_s + _KEPT_S
        book.add(job, None, None, by, self._journal.wall_s)

    def _check_quota(self, zone: str, volume_m3: float, earlier: Run | None) -> None:
        holder = self._farm.holder_of.get(zone)
        if holder is None or holder.quota_m3 is None:
            return
        account = self._allowances.of(holder)
        left_m3 = holder.quota_m3 - account.used_m3 - account.owed_m3
        left_m3 += earlier.dose_ms * earlier.flow_m3h / 3_600_000 if earlier else 0
        if volume_m3 > left_m3 + 0.01:
            raise Refused(
                Message(
                    "{holder} has {left:.1f} left of {quota} {period}; order no more than that.",
                    holder=account.name,
                    left=Quantity(max(0, left_m3), "m³"),
                    quota=Quantity(holder.quota_m3, "m³"),
                    period=_PERIODS[holder.per],
                )
            )
