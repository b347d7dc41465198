"""What the design calculators share: checked figures in, and the working out."""

import textwrap
import unicodedata
from pathlib import Path
from typing import Annotated, Any

import typer

from karez.cli.options import print_json
from karez.errors import BadInput

M, S = "GB/T 50485", "GB/T 50085"
LECTURE = "IWHR lecture"


def figure(low: float, high: float, meaning: str, whole: bool = False) -> Any:
    """An option that takes a number within these bounds."""
    bounds = f"from {low:,.10g} to {high:,.10g}"

    def parse(text: str | float) -> float:
        try:
            value = float(unicodedata.normalize("NFKC", str(text)).replace("−", "-"))
        except ValueError:
            raise typer.BadParameter(
                f'"{text}" is not a number; give one {bounds}, with no unit or comma'
            ) from None
        if not low <= value <= high or (whole and not value.is_integer()):
            kind = "whole number" if whole else "number"
            raise typer.BadParameter(f"{text} cannot be used; give a {kind} {bounds}")
        return int(value) if whole else value

    return typer.Option(parser=parse, metavar="N", help=f"{meaning}; {bounds}.")


FlowM3h = Annotated[float, figure(0.001, 100_000, "The flow")]
LengthM = Annotated[float, figure(0.1, 100_000, "The pipe's length")]
Slope = Annotated[float, figure(-100, 100, "Downhill is positive")]
LocalLoss = Annotated[float, figure(0, 5, "Loss in fittings, as a fraction of friction")]
Hours = Annotated[float, figure(0.1, 24, "Hours of watering a day")]


class Working:
    """Figures, each with how it was found."""

    def __init__(self) -> None:
        self.results: dict[str, Any] = {}
        self._steps: list[dict[str, Any]] = []
        self._warnings: list[str] = []

    def step(self, key: str, name: str, value: float, unit: str, how: str, clause: str) -> None:
        self.results[key] = value
        self._steps.append(
            {"key": key, "name": name, "value": value, "unit": unit, "how": how, "clause": clause}
        )

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    def show(self, as_json: bool) -> None:
        if as_json:
            print_json(self.results | {"working": self._steps, "warnings": self._warnings})
        else:
            print(*self.lines(), sep="\n")

    def lines(self) -> list[str]:
        lines = []
        for step in self._steps:
            value = step["value"] * (100 if step["unit"] == "%" else 1)
            shown = f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
            lines.append(f"{step['name']:<24}{shown:>8} {step['unit']:<6}{step['clause']}".rstrip())
            lines += [f"    {line}" for line in textwrap.wrap(step["how"], 76)]
        for text in self._warnings:
            lines += textwrap.wrap(f"Warning: {text}", 80)
        return lines


def save(path: Path, text: str, option: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise BadInput(f"{option} {path}: {error.strerror}; name a file you can write") from None
