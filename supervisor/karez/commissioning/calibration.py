"""Checks a calibration's points, and turns them into the sensor's keys in the farm file."""

from typing import Any

from karez.commissioning.results import Calibration, Point
from karez.errors import NotFound, Refused
from karez.farm.model import Farm
from karez.farm.quantities import stored_unit
from karez.i18n.message import Message

_MIN_SEPARATION = 0.05  # of the range
_GAIN_RANGE = 0.5, 2.0  # outside it there is a typing error, or the wrong sensor


def new_calibration(farm: Farm, id_: str) -> Calibration:
    if (sensor := farm.sensor.get(id_)) is None:
        raise NotFound(Message('There is no sensor "{id}".', id=id_))
    if sensor.is_analogue:
        return Calibration(sensor=id_, unit=stored_unit(sensor.measures), range=sensor.range)
    if sensor.signal != "pulse" or sensor.mm_per_pulse:
        raise Refused(Message("Only an analogue sensor or a pulse meter can be calibrated here."))
    return Calibration(sensor=id_, unit="L", old_litres_per_pulse=sensor.litres_per_pulse)


def apply_points(farm: Farm, result: Calibration, points: list[Point]) -> dict[str, Any]:
    """Stores them in the result, and returns the sensor's new keys. Raises Refused."""
    sensor = farm.sensor[result.sensor]
    if sensor.is_analogue:
        (shown_a, true_a), (shown_b, true_b) = points
        low, high = sensor.true_range
        if min(abs(true_b - true_a), abs(shown_b - shown_a)) < _MIN_SEPARATION * abs(high - low):
            raise Refused(Message("the two points are too close together"))
    result.points = points
    if not _GAIN_RANGE[0] <= 1 + (result.span_error or 0) <= _GAIN_RANGE[1]:
        raise Refused(Message("the correction is too large; check the figures and the farm file"))
    if sensor.is_analogue:
        return {"calibration": result.composed(sensor.calibration)}
    return {"litres_per_pulse": result.litres_per_pulse}
