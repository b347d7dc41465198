"""A zone's laterals, which fill when water comes and drain when it stops."""

import math

from karez.sim.field.spec import ZoneSpec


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
        """As a multiple of the emitters' draw, on average over the coming step."""
        filled = min(self._supplied * step_s / self.fill_s, self._dryness)
        return 1 + self._extra * (self._dryness - filled / 2)

    def begin(self, supplied: float) -> float:
        """They get this share of their demand from now on. Returns the seconds until full."""
        self._supplied = supplied
        return self._dryness * self.fill_s / supplied if supplied and self._dryness else math.inf
