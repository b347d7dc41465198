"""The field's true totals of water and time, against which control is checked."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

_MS_PER_HOUR = 3_600_000


class Interval(NamedTuple):
    """What holds from one change in the field to the next."""

    zone_m3h: Mapping[str, float]
    openings: Mapping[str, float]  # of the valves that are part open
    flush_m3h: float = 0
    leak_m3h: float = 0
    side_draw_m3h: float = 0
    dead_head: bool = False
    over_capacity: bool = False
    dry_running: bool = False
    dry_injection: bool = False


class Stopwatch:
    def __init__(self) -> None:
        self.total_ms = 0
        self.longest_ms = 0
        self._unbroken_ms = 0

    def advance(self, elapsed_ms: int, running: bool) -> None:
        if running:
            self.total_ms += elapsed_ms
            self._unbroken_ms += elapsed_ms
            self.longest_ms = max(self.longest_ms, self._unbroken_ms)
        else:
            self._unbroken_ms = 0


class FieldTotals:
    def __init__(self) -> None:
        self.interval = Interval({}, {})
        self.watered_ms: dict[str, float] = defaultdict(float)
        self.volume_m3: dict[str, float] = defaultdict(float)
        self.flush_m3 = 0.0
        self.leak_m3 = 0.0
        self.side_draw_m3 = 0.0
        self.dead_head = Stopwatch()
        self.over_capacity = Stopwatch()
        self.dry_running = Stopwatch()
        self.dry_injection = Stopwatch()

    def advance(self, elapsed_ms: int) -> None:
        interval, hours = self.interval, elapsed_ms / _MS_PER_HOUR
        for zone, flow_m3h in interval.zone_m3h.items():
            if flow_m3h > 0:
                self.watered_ms[zone] += elapsed_ms * interval.openings.get(zone, 1)
                self.volume_m3[zone] += flow_m3h * hours
        self.flush_m3 += interval.flush_m3h * hours
        self.leak_m3 += interval.leak_m3h * hours
        self.side_draw_m3 += interval.side_draw_m3h * hours
        self.dead_head.advance(elapsed_ms, interval.dead_head)
        self.over_capacity.advance(elapsed_ms, interval.over_capacity)
        self.dry_running.advance(elapsed_ms, interval.dry_running)
        self.dry_injection.advance(elapsed_ms, interval.dry_injection)
