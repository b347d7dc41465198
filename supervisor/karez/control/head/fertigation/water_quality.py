"""EC and pH downstream of the injectors: limits, and the trim towards a target."""

from karez.control.alarms.active import Alarms
from karez.control.journal import LONG_AGO_MS, Journal
from karez.control.readings import Readings
from karez.farm.model import Farm
from karez.farm.programs import Recipe
from karez.i18n.message import Message, Thing

_BACK_WITHIN_MS = 60_000
_EC_GAIN = 0.5  # trim per unit of relative error
_PH_GAIN = 0.15  # trim per pH unit


class WaterQuality:
    def __init__(self, farm: Farm, readings: Readings, alarms: Alarms, journal: Journal) -> None:
        self._readings, self._alarms, self._journal = readings, alarms, journal
        self._limits = farm.fertigation
        self._bad_ms = LONG_AGO_MS
        self._sums: dict[str, list[float]] = {}  # each sensor's running sum and count

    def sense(self) -> tuple[bool, bool]:
        limits, value = self._limits, self._readings.value
        ec, ph = value(limits.ec), value(limits.ph)
        for name, reading in ("ec", ec), ("ph", ph):
            if reading is not None:
                total, count = self._sums.get(name, (0, 0))
                self._sums[name] = [total + reading, count + 1]
        return (
            ec is not None and ec > limits.max_ec_ms_cm,
            ph is not None and not limits.min_ph <= ph <= limits.max_ph,
        )

    def why_not_inject(self) -> Message | None:
        """Asked only while a dose is due: standing water says nothing."""
        limits = self._limits
        for sensor, is_bad in zip((limits.ec, limits.ph), self.sense(), strict=True):
            if sensor and is_bad:
                self._bad_ms = self._journal.now_ms
                self._alarms.set(
                    "water-out-of-limits", sensor, True, value=self._readings.value(sensor)
                )
            elif sensor and self._readings.value(sensor) is None:
                return Message("sensor {sensor} gives no reading", sensor=Thing("sensor", sensor))
        self._journal.decide_by(self._bad_ms + _BACK_WITHIN_MS)
        is_recent = self._journal.now_ms < self._bad_ms + _BACK_WITHIN_MS
        return Message("EC or pH is out of its limits") if is_recent else None

    def trimmed(self, recipe: Recipe | None, trim: float, was_steady: bool) -> float:
        """The next pulse's trim, from the mean since the last: single readings swing."""
        if recipe is None or not (recipe.target_ec_ms_cm or recipe.target_ph):
            return 1
        total, count = self._sums.pop("ec" if recipe.target_ec_ms_cm else "ph", (0, 0))
        if count and was_steady and recipe.target_ec_ms_cm:
            trim += _EC_GAIN * (1 - total / count / recipe.target_ec_ms_cm)
        elif count and was_steady and recipe.target_ph:
            trim += _PH_GAIN * (total / count - recipe.target_ph)  # the injector holds acid
        max_trim = recipe.trim_percent / 100
        return min(max(trim, 1 - max_trim), 1 + max_trim)
