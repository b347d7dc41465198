"""Sensors, as the signals on their wires."""

from random import Random

from karez.farm.sensors import Sensor

_NOISE = 0.002  # standard deviation, as a share of the span
# A healthy transmitter stays between 3.8 and 20.5 mA, however far out of range its input is.
_MIN_SHARE, _MAX_SHARE = -0.2 / 16, 16.5 / 16
_MS_PER_HOUR = 3_600_000
_TIP_MS = 400

Edge = tuple[int, bool]  # (timeline ms, closed)


class Transmitter:
    """An analogue sensor. It errs as the farm file's calibration says it does."""

    def __init__(self, sensor: Sensor, noise: Random) -> None:
        self._low, self._high = sensor.true_range
        self._volts = sensor.signal_volts
        self._noise = noise
        self._share = 0.0
        self.dead = False

    def sense(self, value: float, now_ms: int) -> None:
        self._share = (value - self._low) / (self._high - self._low)

    def current_ua(self) -> int:
        return 0 if self._volts or self.dead else round(4000 + 16000 * self._sample())

    def voltage_mv(self) -> int:
        low, high = (0, 0) if self.dead or not self._volts else self._volts
        return max(round(1000 * (low + (high - low) * self._sample())), 0)

    def _sample(self) -> float:
        share = self._share + self._noise.gauss(0, _NOISE)
        if _MIN_SHARE <= share <= _MAX_SHARE:
            return share
        return _MAX_SHARE if share > 0 else _MIN_SHARE


class SimulatedSwitch:
    def __init__(self, invert: bool = False) -> None:
        self._invert = invert
        self.closed = invert
        self.dead = False
        self._edges: list[Edge] = []

    def sense(self, value: float, now_ms: int) -> None:
        if (bool(value) != self._invert and not self.dead) != self.closed:
            self.closed = not self.closed
            self._edges.append((now_ms, self.closed))

    def take_edges(self, now_ms: int) -> list[Edge]:
        edges, self._edges = self._edges, []
        return edges


class PulseMeter:
    """A reed contact that is closed for half of each pulse's volume."""

    def __init__(self, litres_per_pulse: float, noise: Random) -> None:
        self.closed = False
        self.dead = False
        self._edges_per_m3 = 2000 / litres_per_pulse
        self._edges_per_ms = 0.0
        self._to_next_edge = 1 - noise.random()  # the dial stands anywhere
        self._since_ms = 0
        self._edges: list[Edge] = []

    def sense(self, value: float, now_ms: int) -> None:
        self._turn(now_ms)
        self._edges_per_ms = 0 if self.dead else value * self._edges_per_m3 / _MS_PER_HOUR

    def take_edges(self, now_ms: int) -> list[Edge]:
        """The edges since the last call."""
        self._turn(now_ms)
        edges, self._edges = self._edges, []
        return edges

    def _turn(self, now_ms: int) -> None:
        since_ms, rate, edge = self._since_ms, self._edges_per_ms, self._to_next_edge
        turned = (now_ms - since_ms) * rate
        closed, edges = self.closed, self._edges
        while edge <= turned:
            closed = not closed
            edges.append((since_ms + int(edge / rate), closed))
            edge += 1.0
        self.closed = closed
        self._since_ms, self._to_next_edge = now_ms, edge - turned


class TippingBucket:
    """Senses a running total of rain. Tips that come faster than it can move are queued."""

    def __init__(self, mm_per_tip: float) -> None:
        self.closed = False
        self.dead = False
        self._mm_per_tip = mm_per_tip
        self._filled = self._tipped = 0
        self._since_ms = 0

    def sense(self, value: float, now_ms: int) -> None:
        self._filled = int(value / self._mm_per_tip + 1e-6)
        if self.dead:
            self._tipped = self._filled

    def take_edges(self, now_ms: int) -> list[Edge]:
        since_ms = self._since_ms
        if self._filled <= self._tipped:
            self._since_ms = now_ms
            return []
        tips = min(self._filled - self._tipped, (now_ms - since_ms) // _TIP_MS)
        edges: list[Edge] = []
        for tip in range(1, tips + 1):
            self._since_ms = since_ms + (now_ms - since_ms) * tip // tips
            edges += (self._since_ms - _TIP_MS // 2, True), (self._since_ms, False)
            self._tipped += 1
        return edges


Instrument = Transmitter | SimulatedSwitch | PulseMeter | TippingBucket


def instrument(sensor: Sensor, noise: Random) -> Instrument:
    if sensor.is_analogue:
        return Transmitter(sensor, noise)
    if sensor.mm_per_pulse:
        return TippingBucket(sensor.mm_per_pulse)
    if sensor.signal == "pulse" and sensor.litres_per_pulse:
        return PulseMeter(sensor.litres_per_pulse, noise)
    return SimulatedSwitch(sensor.invert)
