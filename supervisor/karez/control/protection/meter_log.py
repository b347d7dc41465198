"""The main meter's totals with their times, and the flow that is estimated from them."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from math import sqrt
from operator import attrgetter, itemgetter
from typing import NamedTuple

from karez.control.journal import LONG_AGO_MS
from karez.farm.sensors import Sensor

SURGE_SHARE = 0.85  # of the peak; a flow that settles under this has had a surge, which is over

_KEPT = 720
_MIN_WINDOW_MS = 4000
_TIMING_SHARE = 150  # a window is this many times as long as the uncertainty of its ends
_RATE_UNCERTAINTY = 0.001  # of a meter that gives a rate
_FLAT = 0.005
_SETTLED = 0.01
_MIN_HORIZON_MS = 45_000  # a trend is always followed at least this far ahead
_RELAX_MS = 300_000  # each such time past the expected filling allows `_SETTLED` more
_SAME_FLOW = 0.01

_at_ms = attrgetter("at_ms")


class MeterMark(NamedTuple):
    at_ms: int
    node_ms: int  # the same moment on the clock that timed it
    litres: float
    uncertainty_ms: int


class FlowEstimate(NamedTuple):
    """The latest flow, and the range in which it will settle if its trend goes on."""

    m3h: float
    low_m3h: float
    high_m3h: float
    from_ms: int  # the start of the time over which `m3h` was measured
    is_flat: bool
    is_settled: bool

    def less(self, m3h: float) -> "FlowEstimate":
        return self._replace(
            m3h=self.m3h - m3h, low_m3h=self.low_m3h - m3h, high_m3h=self.high_m3h - m3h
        )


class MeterLog:
    def __init__(self, meter: Sensor | None) -> None:
        self.pulse_l = (meter and meter.litres_per_pulse) or 0
        self.marks: list[MeterMark] = []
        self.seen_ms = LONG_AGO_MS  # the last time that the meter was read, turning or not
        self.first_ms = LONG_AGO_MS  # since when its pulses have been followed
        self._last: tuple[str, int, int] | None = None  # boot, node time and count
        self._rate_m3h: float | None = None

    def take_count(
        self, at_ms: int, boot: str, node_ms: int, count: int, pulsed_ms: int | None
    ) -> None:
        """Firmware that does not time its pulses leaves `pulsed_ms` out."""
        last, self._last, self.seen_ms = self._last, (boot, node_ms, count), at_ms
        if last is None or last[0] != boot or count < last[2]:
            self.marks, self.first_ms = [], at_ms
        elif count > last[2]:
            uncertainty_ms = 1
            if pulsed_ms is None or not last[1] - 60_000 <= pulsed_ms <= node_ms:
                uncertainty_ms = (node_ms - last[1]) // (count - last[2]) // 2
                pulsed_ms = node_ms - uncertainty_ms
            self._add(
                MeterMark(
                    at_ms - node_ms + pulsed_ms, pulsed_ms, count * self.pulse_l, uncertainty_ms
                )
            )

    def take_rate(self, at_ms: int, rate_m3h: float | None) -> None:
        before_m3h, self._rate_m3h, self.seen_ms = self._rate_m3h, rate_m3h, at_ms
        if rate_m3h is None:
            return
        litres = self.marks[-1].litres if self.marks else 0
        if before_m3h is not None and self.marks:
            litres += (before_m3h + rate_m3h) / 2 * (at_ms - self.marks[-1].at_ms) / 3600
        self._add(MeterMark(at_ms, at_ms, litres, 0))

    def _add(self, mark: MeterMark) -> None:
        if not self.marks or mark.node_ms > self.marks[-1].node_ms:
            self.marks.append(mark)
            if len(self.marks) > 2 * _KEPT:
                del self.marks[:_KEPT]

    def since(self, at_ms: int) -> list[MeterMark]:
        return self.marks[bisect_left(self.marks, at_ms, key=_at_ms) :]

    def windows(self, from_ms: int, span_ms: int, count: int) -> list[tuple[MeterMark, MeterMark]]:
        """Up to so many stretches after `from_ms` of at least this length, the latest first."""
        marks, end = self.marks, len(self.marks) - 1
        found: list[tuple[MeterMark, MeterMark]] = []
        while end > 0 and len(found) < count:
            length_ms = max(span_ms, _TIMING_SHARE * marks[end].uncertainty_ms)
            start = bisect_right(marks, marks[end].at_ms - length_ms, hi=end, key=_at_ms) - 1
            if start < 0 or marks[start].at_ms < from_ms:
                break
            found.append((marks[start], marks[end]))
            end = start
        return found

    def measure(
        self, from_ms: int, moved_ms: int, usual_ms: int, filled_ms: int
    ) -> FlowEstimate | None:
        """Valves may move until `moved_ms`. Lines are usually full by `usual_ms`, and are taken
        to be by `filled_ms`.
        """
        if not self.marks:
            return None
        last_ms = self.marks[-1].at_ms
        overdue_ms = max(0, last_ms - max(filled_ms, moved_ms))
        span_ms = min(overdue_ms // 3, 60_000)
        if last_ms < filled_ms:
            span_ms = min((last_ms - from_ms) // 6, 20_000)
        windows = self.windows(from_ms, max(span_ms, _MIN_WINDOW_MS), 3)
        if not windows:
            return None
        first, last = windows[0]
        m3h = mean_m3h(first, last)
        if self.pulse_l and (self.seen_ms - last.at_ms - 2000) * m3h / 3600 > 2 * self.pulse_l:
            return None  # the next pulse is overdue, so that flow is past
        is_long = last.at_ms - first.at_ms >= _MIN_HORIZON_MS
        late = [each for each in windows if each[0].at_ms >= max(filled_ms, moved_ms)]
        if is_long and len(late) == 1:  # a coarse meter would take too long to show a trend
            return FlowEstimate(m3h, m3h, m3h, first.at_ms, True, True)
        if len(windows) > 1 and windows[1][0].at_ms >= moved_ms:
            windows = windows[:2]
        elif len(windows) < 3:  # two could lie either side of a peak
            return None
        middle_ms = (first.at_ms + last.at_ms) // 2
        horizon_ms = max(filled_ms - middle_ms, _MIN_HORIZON_MS)
        timing_error = (first.uncertainty_ms + last.uncertainty_ms) / (last.node_ms - first.node_ms)
        uncertainty_m3h = m3h * (timing_error if self.pulse_l else _RATE_UNCERTAINTY)
        fall_m3h = rise_m3h = step_m3h = 0.0
        for later, earlier in pairwise(windows):
            change_m3h = mean_m3h(*later) - mean_m3h(*earlier)
            steps = 2 * horizon_ms / (later[1].node_ms - earlier[0].node_ms)
            fall_m3h = max(fall_m3h, (uncertainty_m3h - change_m3h) * steps)
            rise_m3h = max(rise_m3h, (uncertainty_m3h + change_m3h) * steps)
            step_m3h = max(step_m3h, abs(change_m3h) - uncertainty_m3h)
        allowed_m3h = m3h * _SETTLED * (1 + overdue_ms / _RELAX_MS)
        is_settled = first.at_ms >= moved_ms and max(fall_m3h, rise_m3h) <= allowed_m3h
        is_flat = step_m3h <= _FLAT * m3h
        usual = max(usual_ms - middle_ms, _MIN_HORIZON_MS) / horizon_ms
        return FlowEstimate(
            m3h, m3h - usual * fall_m3h, m3h + usual * rise_m3h, first.at_ms, is_flat, is_settled
        )

    def steady_since_ms(self, from_ms: int, m3h: float) -> int:
        """From when the flow has stayed at this."""
        since_ms = self.seen_ms
        for first, last in self.windows(from_ms, 2 * _MIN_WINDOW_MS, _KEPT):
            if abs(mean_m3h(first, last) - m3h) > _SAME_FLOW * m3h:
                break
            since_ms = first.at_ms
        return since_ms

    def filling_l(self, began_ms: int, from_ms: int, m3h: float) -> float:
        """What laterals took beyond this flow since `began_ms`, going by the marks after `from_ms`.

        Their extra draw falls in a straight line, and so does the root of what they still lack.
        """
        marks = self.since(from_ms)
        lacking_l = [
            max(0, marks[-1].litres - each.litres - m3h * (marks[-1].node_ms - each.node_ms) / 3600)
            for each in marks
        ]
        if len(marks) < 2 or not lacking_l[0]:
            return 0
        half = next(index for index, litres in enumerate(lacking_l) if litres <= lacking_l[0] / 2)
        root, later_root = sqrt(lacking_l[0]), sqrt(lacking_l[half])
        back = (marks[0].at_ms - began_ms) / max(1, marks[half].at_ms - marks[0].at_ms)
        return (root + (root - later_root) * back) ** 2

    def peak_m3h(self, from_ms: int) -> float:
        windows = self.windows(from_ms, 2 * _MIN_WINDOW_MS, _KEPT)
        return max((mean_m3h(*each) for each in windows), default=0)

    def surge_until_ms(self, from_ms: int, m3h: float) -> int:
        """Until when the pump gave all that it could, before the flow settled at this.

        The draw of laterals falls from its peak at once. A surge stays high and then drops.
        """
        windows = self.windows(from_ms, 2 * _MIN_WINDOW_MS, _KEPT)
        flows = [(last.at_ms, mean_m3h(first, last)) for first, last in windows]
        peak_ms, peak_m3h = max(flows, key=itemgetter(1), default=(from_ms, 0))
        if SURGE_SHARE * peak_m3h <= m3h:
            return from_ms
        slope = (peak_m3h - m3h) / max(1, self.steady_since_ms(from_ms, m3h) - peak_ms)
        above = [
            (each_m3h - max(m3h, peak_m3h - slope * (at_ms - peak_ms)), at_ms)
            for at_ms, each_m3h in flows
            if at_ms >= peak_ms
        ]
        max_m3h, knee_ms = max(above)
        return knee_ms if max_m3h > 0.05 * m3h else peak_ms


def mean_m3h(first: MeterMark, last: MeterMark) -> float:
    return 3600 * (last.litres - first.litres) / (last.node_ms - first.node_ms)
