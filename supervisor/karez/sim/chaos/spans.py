"""Sets of time intervals, in seconds of the timeline."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple


class Span(NamedTuple):
    start_s: float
    end_s: float

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s


class Spans:
    """Sorted and disjoint: those that touch are joined, and empty ones dropped."""

    def __init__(self, spans: Iterable[tuple[float, float]] = ()) -> None:
        self._spans: list[Span] = []
        for start_s, end_s in sorted(spans):
            if self._spans and start_s <= self._spans[-1].end_s:
                last = self._spans[-1]
                self._spans[-1] = Span(last.start_s, max(last.end_s, end_s))
            elif end_s > start_s:
                self._spans.append(Span(start_s, end_s))

    def __iter__(self) -> Iterator[Span]:
        return iter(self._spans)

    def __len__(self) -> int:
        return len(self._spans)

    def __or__(self, other: "Spans") -> "Spans":
        return Spans([*self, *other])

    def __and__(self, other: "Spans") -> "Spans":
        return Spans(
            (max(a.start_s, b.start_s), min(a.end_s, b.end_s))
            for a in self
            for b in other
            if a.start_s < b.end_s and b.start_s < a.end_s
        )

    def __sub__(self, other: "Spans") -> "Spans":
        edges = [-math.inf, *(edge for span in other for edge in span), math.inf]
        return self & Spans(zip(edges[::2], edges[1::2], strict=True))

    def within(self, start_s: float, end_s: float = math.inf) -> "Spans":
        return self & Spans([(start_s, end_s)])

    def extended(self, seconds: float) -> "Spans":
        return Spans((start_s, end_s + seconds) for start_s, end_s in self)

    def around(self, at_s: float) -> Span | None:
        """The span that holds a moment, its two ends included."""
        return next((span for span in self if span.start_s <= at_s <= span.end_s), None)

    @property
    def start_s(self) -> float:
        return self._spans[0].start_s if self._spans else math.inf

    @property
    def end_s(self) -> float:
        return self._spans[-1].end_s if self._spans else -math.inf

    @property
    def total_s(self) -> float:
        return sum(span.seconds for span in self)

    @property
    def longest_s(self) -> float:
        return max((span.seconds for span in self), default=0)
