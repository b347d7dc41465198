"""The answer of a design calculator. Only a terminal shows it, so it is in English."""

from dataclasses import dataclass, field
from typing import Any

GB_MICRO, GB_SPRINKLER = "GB/T 50485", "GB/T 50085"
LECTURE = "IWHR lecture"


@dataclass
class Worksheet:
    """The results, the steps that show how each was calculated, and any warnings."""

    results: dict[str, Any] = field(default_factory=dict)
    steps: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def step(self, key: str, name: str, value: float, unit: str, how: str, clause: str) -> None:
        self.results[key] = value
        self.steps.append(
            {"key": key, "name": name, "value": value, "unit": unit, "how": how, "clause": clause}
        )

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def as_json(self) -> dict[str, Any]:
        return self.results | {"working": self.steps, "warnings": self.warnings}
