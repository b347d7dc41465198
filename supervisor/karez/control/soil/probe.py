"""Whether a moisture probe can be believed. Moisture is in percent by volume."""

from dataclasses import dataclass

from karez.agronomy.root_zone import RootZone

_MOVED = 0.8  # more than noise
_SMOOTHING = 0.15
_SHOULD_MOVE = 4.0
_SHOULD_RISE = 6.0
_SOAK_S = 3 * 3600
_OVER_CAPACITY = 4.0
_DRAIN_S = 3 * 86_400
_MAX = 65.0


@dataclass
class ProbeCheck:
    fault: str | None = None  # the kind of alarm
    has_moved: bool = False  # since it last corrected the balance
    level: float | None = None  # the reading with its noise smoothed out
    mark: float | None = None  # the reading when it last moved
    dried: float = 0  # by how much the balance has dried since
    low: float = 100  # the least reading since it last rose
    wetted: float = 0  # by how much watering should have raised it since
    drained_s: float | None = None  # when it last read no more than field capacity

    def judge(self, ground: RootZone, percent: float, now_s: float, watered_s: float) -> None:
        capacity = 100 * ground.field_capacity
        if not 100 * ground.wilting_point / 3 < percent < max(_MAX, capacity + 15):
            self.fault, self.mark, self.low, self.wetted = "probe-out-of-range", None, 100, 0
            return
        if self.level is not None and abs(percent - self.level) < 2 * _MOVED:
            percent = self.level + _SMOOTHING * (percent - self.level)
        self.level = percent
        if self.mark is None or abs(percent - self.mark) >= _MOVED:
            self.has_moved, self.mark, self.dried = self.mark is not None, percent, 0
        if percent >= self.low + _MOVED:
            self.low, self.wetted = percent, 0
        self.low = min(self.low, percent)
        if percent >= capacity - 2 * _MOVED:
            self.wetted = 0  # it has no room to rise
        if self.drained_s is None or percent <= capacity + _OVER_CAPACITY:
            self.drained_s = now_s
        has_soaked = now_s - watered_s >= _SOAK_S or self.fault == "probe-no-response"
        if abs(self.dried) >= _SHOULD_MOVE and (self.dried > 0 or has_soaked):
            self.fault = "probe-frozen"
        elif self.wetted >= _SHOULD_RISE and has_soaked:
            self.fault = "probe-no-response"
        elif now_s - self.drained_s > _DRAIN_S:
            self.fault = "probe-too-wet"
        elif self.fault != "probe-frozen" or self.dried == 0:
            self.fault = None


FAULTS = "probe-out-of-range", "probe-frozen", "probe-no-response", "probe-too-wet"
