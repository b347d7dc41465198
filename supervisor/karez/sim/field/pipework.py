"""The slow changes in the pipes: priming, filling, drain-back, and a head that sags."""

import math

from karez.sim.field.spec import SupplySpec, ZoneSpec

_PRIME_LOST_S = 120
_MAIN_EMPTIES_S = 1800
_DRAIN_BACK_S = 900
_DRAIN_BACK_STEP_S = 15
_SAG_S = 3 * 3600
_RECOVERY_S = 3600
_SAG_STEP = 0.0025  # of the head


class SupplyLine:
    def __init__(self, spec: SupplySpec, is_started: bool, is_charged: bool) -> None:
        """Mains with no master valve are charged from the outset; anything else has rested."""
        self.drain_back_m3h = 0.0
        self._spec = spec
        self._is_started = is_started
        self._is_charged = is_charged
        self._rest_s = 0.0
        self._priming_s = 0.0 if is_started else spec.prime_seconds  # still needed
        self._void_m3 = 0.0 if is_charged else spec.main_fill_m3
        self._flow_m3h = self._fill_m3h = 0.0
        self._returnable_m3 = 0.0  # no more can drain back than was sent
        self._drain_left_s = float(_DRAIN_BACK_S)
        self._sag = 0.0  # the share of the head that is lost

    @property
    def is_priming(self) -> bool:
        return self._priming_s > 0

    @property
    def main_void(self) -> float:
        """The share of the main that is still to be filled."""
        return self._void_m3 and self._void_m3 / self._spec.main_fill_m3

    @property
    def head_share(self) -> float:
        return 1 - round(self._sag / _SAG_STEP) * _SAG_STEP

    def advance(self, seconds: float) -> None:
        spec, hours = self._spec, seconds / 3600
        if self._is_started:
            self._rest_s, self._priming_s = 0, max(self._priming_s - seconds, 0)
        else:
            self._rest_s += seconds
            if self._rest_s >= _PRIME_LOST_S:
                self._priming_s = spec.prime_seconds
        if self._is_charged:
            self._void_m3 = max(self._void_m3 - self._fill_m3h * hours, 0)
        else:
            emptied_m3 = spec.main_fill_m3 * seconds / _MAIN_EMPTIES_S
            self._void_m3 = min(self._void_m3 + emptied_m3, spec.main_fill_m3)
        sent_m3 = (self._flow_m3h - self.drain_back_m3h) * hours
        self._returnable_m3 = min(max(self._returnable_m3 + sent_m3, 0), spec.drain_back_m3)
        if self.drain_back_m3h:
            self._drain_left_s -= seconds
        max_sag = spec.sag_percent / 100
        sagged = max_sag * seconds / (_SAG_S if self._flow_m3h else -_RECOVERY_S)
        self._sag = min(max(self._sag + sagged, 0), max_sag)

    def begin(
        self, is_started: bool, is_charged: bool, is_shut: bool, flow_m3h: float, fill_m3h: float
    ) -> float:
        """Start an interval of steady flow. Returns the seconds until the supply changes it.

        `is_charged` is whether the source has pressure, and `is_shut` the main's hand valve.
        """
        self._is_started, self._is_charged = is_started, is_charged and not is_shut
        self._flow_m3h, self._fill_m3h = flow_m3h, fill_m3h
        return min(
            self._priming_s if is_started and self._priming_s else math.inf,
            self._void_m3 / fill_m3h * 3600 if fill_m3h else math.inf,
            self._begin_drain_back(not (is_started or is_charged or is_shut)),
            self._seconds_to_sag(),
        )

    def _begin_drain_back(self, is_free: bool) -> float:
        self.drain_back_m3h = 0
        if not is_free:
            self._drain_left_s = _DRAIN_BACK_S
            return math.inf
        left_s = self._drain_left_s
        if left_s <= 0 or not self._returnable_m3:
            return math.inf
        step_s = min(_DRAIN_BACK_STEP_S, left_s)
        # The mean, over this step, of a flow that falls in a straight line to nothing.
        self.drain_back_m3h = self._returnable_m3 * 3600 / left_s * (2 - step_s / left_s)
        return step_s

    def _seconds_to_sag(self) -> float:
        max_sag = self._spec.sag_percent / 100
        next_sag = (round(self._sag / _SAG_STEP) + 0.5) * _SAG_STEP
        if not self._flow_m3h or next_sag >= max_sag:
            return math.inf
        return (next_sag - self._sag) / max_sag * _SAG_S


class Laterals:
    """The draw beyond the emitters' own is what fills them, and it goes with their dryness.

    So the void left goes with the square of the dryness, and at full pressure the draw falls in
    a straight line. Short of pressure, emitters and void get the same share of what they ask.
    """

    def __init__(self, spec: ZoneSpec, now_ms: int) -> None:
        self.fill_s = spec.fill_seconds
        self._extra = spec.fill_factor - 1
        self._drain_s = spec.drain_minutes * 60
        self._dryness = 1.0
        self._supplied = 0.0  # the share of their demand that they get
        self._since_ms = now_ms

    @property
    def is_full(self) -> bool:
        return not self._dryness

    def advance(self, now_ms: int) -> None:
        seconds, self._since_ms = (now_ms - self._since_ms) / 1000, now_ms
        if self._supplied:
            self._dryness = max(self._dryness - self._supplied * seconds / self.fill_s, 0)
        elif seconds:
            self._dryness = min(self._dryness + seconds / self._drain_s, 1) if self._drain_s else 1

    def demand(self, step_s: float) -> float:
        """Their draw as a multiple of the emitters' own, on average over the coming step."""
        filled = min(self._supplied * step_s / self.fill_s, self._dryness)
        return 1 + self._extra * (self._dryness - filled / 2)

    def begin(self, supplied: float) -> float:
        """They get this share of their demand from now on. Returns the seconds until full."""
        self._supplied = supplied
        return self._dryness * self.fill_s / supplied if supplied and self._dryness else math.inf
