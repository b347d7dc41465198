"""Which of the simulated days a weather file covers."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

from karez.errors import CommandError
from karez.weather.day import WeatherDay

_MAX_GAPS = 5  # that are named


def coverage(
    weather: Sequence[WeatherDay], file: str | None, first: dt.date, days: int
) -> dict[str, Any]:
    """Refuses a file that has none of the days."""
    known = {day.date for day in weather if day.et0_mm is not None}
    dates = [first + dt.timedelta(n) for n in range(days)]
    missing = [date for date in dates if date not in known]
    if file and len(missing) == days:
        has = f"its days are {_span(min(known), max(known))}" if known else "it gives no ET₀"
        raise CommandError(
            f"{file}: no weather for {_span(dates[0], dates[-1])}; {has}. "
            "Give --from a day that it has, or do without it with --baseline"
        )
    return {"file": file, "days": days, "baseline_days": [date.isoformat() for date in missing]}


def describe_coverage(covered: dict[str, Any]) -> str:
    file, missing = covered["file"], list(map(dt.date.fromisoformat, covered["baseline_days"]))
    if file is None:
        return "Weather: the baseline ET₀, and no rain. Give real days with --weather."
    if not missing:
        return f"Weather: {file}."
    gaps: list[list[dt.date]] = []
    for date in missing:
        if gaps and (date - gaps[-1][1]).days == 1:
            gaps[-1][1] = date
        else:
            gaps.append([date, date])
    named = ", ".join(_span(*gap) for gap in gaps[:_MAX_GAPS]) + "…" * (len(gaps) > _MAX_GAPS)
    return (
        f"Weather: {file} lacks {len(missing)} of the {covered['days']} days ({named}); "
        "the baseline ET₀ stands in."
    )


def _span(first: dt.date, last: dt.date) -> str:
    return str(first) if first == last else f"{first} to {last}"
