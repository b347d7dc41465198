"""A rule of a standard, and the results of checking a farm against it."""

from dataclasses import dataclass
from typing import Literal

from karez.farm.zones import Zone
from karez.i18n.message import Items, Key, Message, Thing
from karez.planning.feasibility import Level

STANDARDS = {"M": "GB/T 50485", "S": "GB/T 50085", "L": "CECS 243", "G": "DB45/T 952"}
SUPPLY = Thing("supply", "supply")

_ROUNDING = 1e-9  # a value that equals its limit passes
_TABLES = "design", "filter", "node", "pipe", "program", "pump", "sensor", "supply", "zone"

Subject = Zone | Thing


@dataclass(frozen=True)
class RuleResult:
    """A rule that could be checked, with the value found and its limit."""

    rule: "DesignRule"
    level: Level
    thing: Thing
    value: float | Message
    limit: float | Message
    bound: Literal["max", "min", "equal"]  # what kind of limit it is
    unit: str
    fix: Message | None  # may be left out where the rule is met
    zones: tuple[str, ...]  # the set in which it is worst

    @property
    def subject(self) -> str:
        return self.thing.id

    @property
    def open_zones(self) -> Message:
        zones = Items(Thing("zone", zone) for zone in self.zones)
        return Message("with {zones} open", zones=zones)

    @property
    def text(self) -> str:
        """One line of English for a terminal and the API. The page lays out the parts itself."""
        value, limit = (self._figure(each) for each in (self.value, self.limit))
        bound = {"max": "at most ", "min": "at least ", "equal": ""}[self.bound]
        beside = f" {self.open_zones}" if self.zones else ""
        found = f"{self.subject}: {self.rule.title}: {value}{beside}"
        text = f"{found}; it {self.rule.obligation} be {bound}{limit} ({self.rule.clause})."
        return text if self.level == "ok" else f"{text} {self.fix}"

    def _figure(self, figure: float | Message) -> str:
        if isinstance(figure, Message):
            return figure
        decimals = 0 if abs(figure) >= 100 else 1 if abs(figure) >= 10 else 2
        return f"{figure:.{decimals}f} {self.unit}".rstrip()

    def as_json(self) -> dict[str, object]:
        value, limit = (
            round(x, 4) if isinstance(x, float) else x for x in (self.value, self.limit)
        )
        return {
            "rule": self.rule.id,
            "level": self.level,
            "subject": self.subject,
            "message": self.text,
            "clause": self.rule.clause,
            "value": value,
            "limit": limit,
            "unit": self.unit,
            "mend": None if self.level == "ok" else self.fix,
        }


@dataclass(frozen=True)
class UncheckedRule:
    """A rule that could not be checked, because the farm file leaves something out."""

    rule: "DesignRule"
    thing: Thing
    missing: Items

    @property
    def subject(self) -> str:
        return self.thing.id

    @property
    def needs(self) -> str:
        """The missing keys, for a terminal and the API."""
        return format(self.missing)

    @property
    def message(self) -> Message:
        return Message("Missing from the farm file: {keys}", keys=self.missing)

    def as_json(self) -> dict[str, object]:
        rule = self.rule
        return {
            "rule": rule.id,
            "subject": self.subject,
            "clause": rule.clause,
            "needs": self.needs,
        }


RuleOutcome = RuleResult | UncheckedRule


@dataclass(frozen=True)
class DesignRule:
    """A requirement of the standards. A broken "shall" fails, and a broken "should" warns."""

    id: str
    cites: str  # "M 4.0.6, L 4.2.7", by the letters of STANDARDS
    obligation: Literal["shall", "should"]
    title: str  # a template that names what is measured

    @property
    def clause(self) -> str:
        """As people look it up: "GB/T 50485, 4.0.6; CECS 243, 4.2.7"."""
        numbers: dict[str, list[str]] = {}
        for letter, number in map(str.split, self.cites.split(", ")):
            numbers.setdefault(STANDARDS[letter], []).append(number)
        return "; ".join(", ".join([standard, *each]) for standard, each in numbers.items())

    def at_most(
        self,
        subject: Subject,
        value: float,
        limit: float,
        unit: str,
        fix: Message | None,
        zones: tuple[str, ...] = (),
    ) -> RuleResult:
        level = self._level(value <= limit + _ROUNDING * abs(limit))
        return RuleResult(self, level, _thing(subject), value, limit, "max", unit, fix, zones)

    def at_least(
        self,
        subject: Subject,
        value: float,
        limit: float,
        unit: str,
        fix: Message | None,
        zones: tuple[str, ...] = (),
    ) -> RuleResult:
        level = self._level(value >= limit - _ROUNDING * abs(limit))
        return RuleResult(self, level, _thing(subject), value, limit, "min", unit, fix, zones)

    def holds(
        self, subject: Subject, is_met: bool, found: Message, wanted: Message, fix: Message | None
    ) -> RuleResult:
        """For a rule that has no numeric limit."""
        level = self._level(is_met)
        return RuleResult(self, level, _thing(subject), found, wanted, "equal", "", fix, ())

    def unchecked(self, subject: Subject, *missing: str) -> UncheckedRule:
        """Each of `missing` is "table.key", a zone's own key, or a Message."""
        return UncheckedRule(self, _thing(subject), Items(map(_key, missing)))

    def _level(self, is_met: bool) -> Level:
        return "ok" if is_met else "fail" if self.obligation == "shall" else "warn"


def _thing(subject: Subject) -> Thing:
    return subject if isinstance(subject, Thing) else Thing("zone", subject.id)


def _key(name: str) -> Key | Message:
    if isinstance(name, Message):
        return name
    return Key("" if name.partition(".")[0] in _TABLES else "zone", name)
