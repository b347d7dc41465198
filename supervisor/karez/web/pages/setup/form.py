"""How the keys of a farm-file entry become the fields of a form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from karez.farm.edits import Keys

# "words" and "numbers" are lists typed with commas; "rows" and "pairs" have a list on each line.
Kind = Literal[
    "text", "number", "date", "flag", "choice", "checks", "fixed", "words", "numbers", "rows",
    "pairs",
]  # fmt: skip
Choices = Mapping[str, str]


@dataclass(frozen=True)
class FormField:
    key: str  # "a.b" is nested; one that begins with "_" only shows and hides others
    label: str
    kind: Kind = "number"
    unit: str = ""
    choices: Choices = field(default_factory=dict)  # for text, they are only offered
    required: bool = False
    default: Any = None  # what Karez takes if it is left empty
    preset: Any = None  # what the form starts with if the entry says nothing
    hint: str = ""
    when: tuple[str, ...] = ()  # another field's key, and the values for which this one shows

    def value_in(self, entry: Keys) -> Any:
        value: Any = entry
        for step in self.key.split("."):
            if isinstance(value, list):
                value = dict(enumerate(value)).get(int(step))
            elif value is not None:
                value = value.get(step)
        if value is None or self.kind == "fixed":
            return self.preset
        if self.kind in ("rows", "pairs"):
            return "\n".join(", ".join(map(str, row)) for row in value)
        if self.kind in ("words", "numbers", "checks"):
            listed = [str(each) for each in (value if isinstance(value, list) else [value])]
            return listed if self.kind == "checks" else ", ".join(listed)
        return value

    def choices_with(self, value: Any) -> Choices:
        """Whatever the entry has now stays on offer."""
        held = value if isinstance(value, list) else [] if value is None else [value]
        if self.kind == "checks" and self.key != "weekdays":  # the order of a list is kept
            return {each: each for each in held} | dict(self.choices)
        return {each: each for each in held if each not in self.choices} | dict(self.choices)


@dataclass(frozen=True)
class Group:
    title: str
    fields: Sequence[FormField]
    is_folded: bool = False


def first_given(entry: Keys, keys: Sequence[str], otherwise: str) -> str:
    return next((key for key in keys if key in entry), otherwise)


def named(entries: Sequence[Any]) -> dict[str, str]:
    return {entry.id: entry.name or entry.id for entry in entries}
