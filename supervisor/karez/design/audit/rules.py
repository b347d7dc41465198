"""A rule of a standard, and what comes of holding a farm to it."""

from dataclasses import dataclass
from typing import Literal

from karez.planning.feasibility import Level

_ROUNDING = 1e-9  # a value that equals its limit passes
STANDARDS = {"M": "GB/T 50485", "S": "GB/T 50085", "L": "CECS 243", "G": "DB45/T 952"}


@dataclass(frozen=True)
class Judgement:
    rule: "DesignRule"
    level: Level
    subject: str  # the id of the zone, pipe or device
    value: float | str
    limit: float | str
    sense: Literal["most", "least", "is"]
    unit: str
    mend: str
    zones: tuple[str, ...]  # the set in which it is worst

    @property
    def message(self) -> str:
        value, limit = (self._figure(each) for each in (self.value, self.limit))
        bound = {"most": "at most ", "least": "at least ", "is": ""}[self.sense]
        beside = f" with {', '.join(self.zones)} open" if self.zones else ""
        found = f"{self.subject}: {self.rule.title}: {value}{beside}"
        text = f"{found}; it {self.rule.force} be {bound}{limit} ({self.rule.clause})."
        return text if self.level == "ok" else f"{text} {self.mend}"

    def _figure(self, figure: float | str) -> str:
        if isinstance(figure, str):
            return figure
        decimals = 0 if abs(figure) >= 100 else 1 if abs(figure) >= 10 else 2
        return f"{figure:.{decimals}f} {self.unit}".rstrip()


@dataclass(frozen=True)
class Unchecked:
    rule: "DesignRule"
    subject: str
    needs: str  # the keys that the farm file lacks


Outcome = Judgement | Unchecked


@dataclass(frozen=True)
class DesignRule:
    id: str
    cites: str  # "M 4.0.6, L 4.2.7", by the letters of STANDARDS
    force: Literal["shall", "should"]
    title: str  # what is measured

    @property
    def clause(self) -> str:
        """As people look it up: "GB/T 50485, 4.0.6; CECS 243, 4.2.7"."""
        numbers: dict[str, list[str]] = {}
        for letter, number in map(str.split, self.cites.split(", ")):
            numbers.setdefault(STANDARDS[letter], []).append(number)
        return "; ".join(", ".join([standard, *each]) for standard, each in numbers.items())

    def at_most(
        self,
        subject: str,
        value: float,
        limit: float,
        unit: str,
        mend: str,
        zones: tuple[str, ...] = (),
    ) -> Judgement:
        level = self._level(value <= limit + _ROUNDING * abs(limit))
        return Judgement(self, level, subject, value, limit, "most", unit, mend, zones)

    def at_least(
        self,
        subject: str,
        value: float,
        limit: float,
        unit: str,
        mend: str,
        zones: tuple[str, ...] = (),
    ) -> Judgement:
        level = self._level(value >= limit - _ROUNDING * abs(limit))
        return Judgement(self, level, subject, value, limit, "least", unit, mend, zones)

    def holds(self, subject: str, is_met: bool, found: str, wanted: str, mend: str) -> Judgement:
        """For what is not a figure."""
        return Judgement(self, self._level(is_met), subject, found, wanted, "is", "", mend, ())

    def unchecked(self, subject: str, needs: str) -> Unchecked:
        return Unchecked(self, subject, needs)

    def _level(self, is_met: bool) -> Level:
        return "ok" if is_met else "fail" if self.force == "shall" else "warn"
