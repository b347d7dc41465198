"""Logs what each crop used, day by day, so that a report can set the water given against it."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

from karez.agronomy.balance import OPEN_DAYS
from karez.control.journal import Journal
from karez.planning.needs import NeedPlanner
from karez.weather.almanac import DAY

CROP_USE = "crop-use"


class CropUse:
    def __init__(self, saved: Mapping[str, Any], outlook: NeedPlanner, journal: Journal) -> None:
        self._outlook, self._journal = outlook, journal
        self._logged: dict[str, list[float]] = saved.get("crop_use", {})  # ET₀ and rain, by date

    def log_until(self, today: dt.date) -> None:
        """Days that were missed are made up, and a day whose weather came late is logged again."""
        first = min([str(today), *self._logged])
        logged = {}
        for date in (today - back * DAY for back in reversed(range(OPEN_DAYS))):
            if str(date) >= first:
                day = self._outlook.almanac.day(date)
                logged[str(date)] = [round(day.et0_mm, 2), round(day.rain_mm, 2)]
                if logged[str(date)] != self._logged.get(str(date)):
                    self._log(date)
        if logged != self._logged:
            self._journal.changes["crop_use"] = self._logged = logged

    def _log(self, date: dt.date) -> None:
        day, balances = self._outlook.almanac.day(date), self._outlook.balances
        self._journal.log(
            CROP_USE,
            "farm",
            date=str(date),
            et0_mm=round(day.et0_mm, 2),
            rain_mm=round(day.rain_mm, 2),
            source=day.source,
            use_mm={
                id_: round(b.root_zone.kc(date) * day.et0_mm, 2) for id_, b in balances.items()
            },
        )
