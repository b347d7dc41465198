"""A report as a page, as a file that needs nothing else, or as plain data."""

from dataclasses import asdict
from functools import partial
from importlib.resources import files
from typing import Any

from karez.charts.lines import DASHES
from karez.commissioning.results import result_of
from karez.i18n.display import Display
from karez.maintenance.listing import KIND_NAMES, entry_words, parts_of, task_words
from karez.reports.drawings import daily_water, water_and_need
from karez.reports.gather import AcceptanceReport, SeasonReport
from karez.reports.sources import Sources
from karez.reports.totals import WIRE_TO_WATER
from karez.uniformity.heat_map import KEY, heat_map
from karez.web.render import templates

Report = SeasonReport | AcceptanceReport


def context_of(report: Report, sources: Sources, show: Display) -> dict[str, Any]:
    farm = sources.farm
    context: dict[str, Any] = {
        "report": report,
        "farm": farm,
        "now": sources.now,
        "names": parts_of(farm) | {"farm": show.words("Whole farm")},
        "kind_names": KIND_NAMES,
        "heat_map": heat_map,
        "heat_key": KEY,
        "result_of": result_of,
        "entry_words": partial(entry_words, farm=farm, show=show),
        "task_words": partial(task_words, farm=farm, show=show),
        "wire_to_water": WIRE_TO_WATER,
        "dashes": DASHES,
        "style": None,
    }
    if isinstance(report, SeasonReport):
        context["daily"] = daily_water(report.totals, show)
        context["running"] = water_and_need(report.totals, show)
    return context


def as_file(report: Report, sources: Sources, show: Display) -> str:
    given = {
        "_": show.words,
        "show": show,
        "say": show.text,
        "ngettext": show.words.ngettext,
        "style": (files("karez.web") / "static" / "report.css").read_text("utf-8"),
    }
    template = templates().get_template(f"reports/{report.kind}.html")
    return template.render(context_of(report, sources, show) | given)


def as_plain(report: Report) -> dict[str, Any]:
    plain = asdict(report)
    if isinstance(report, SeasonReport):
        plain["totals"]["alarms"] = [alarm._asdict() for alarm in report.totals.alarms]
        keys = "id", "subject", "title", "clause", "state", "due_on"
        plain["work_due"] = [{key: getattr(task, key) for key in keys} for task in report.work_due]
    else:
        for check, own in zip(report.checks, plain["checks"], strict=True):
            own["state"] = check.state
    return plain
