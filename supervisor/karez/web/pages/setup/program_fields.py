"""The form of a program and its fertiliser recipes."""

from typing import Any

from karez.farm.edits import Keys
from karez.farm.model import Farm
from karez.i18n.catalogue import Translator
from karez.i18n.message import N_
from karez.web.pages.setup.form import FormField, Group, first_given, named

WEEKDAYS = {
    "mon": N_("Mon"), "tue": N_("Tue"), "wed": N_("Wed"), "thu": N_("Thu"), "fri": N_("Fri"),
    "sat": N_("Sat"), "sun": N_("Sun"),
}  # fmt: skip


def as_shown(program: Keys) -> dict[str, Any]:
    """With one spelling for what the file may spell in several ways."""
    shown = dict(program)
    for key in ("weekdays", "fertigate"):
        if not isinstance(shown.get(key, []), list):
            shown[key] = [shown[key]]
    begun = {str(day).strip().lower()[:2] for day in shown.get("weekdays", [])}
    shown["weekdays"] = [day for day in WEEKDAYS if day[:2] in begun]
    if shown.get("zones") == "all":
        del shown["zones"]
    return shown


def program_form(farm: Farm, entry: Keys, _: Translator) -> list[Group]:
    used = [recipe["injector"] for recipe in entry.get("fertigate", [])]
    injectors = dict.fromkeys([*used, *farm.injector])
    recipes = [f for at, id_ in enumerate(injectors) for f in _recipe(farm, entry, at, id_, _)]
    shares = _("Shares of clean water, fertiliser and rinse")
    recipes.append(FormField("shares", shares, "numbers", default="1, 2, 1"))
    name = FormField("name", _("Name"), "text", required=not entry)
    return [
        Group("", [name, *_zones(farm, entry, _), *_amount(entry, _)]),
        Group("", _times(entry, _)),
        *([Group(_("Fertiliser"), recipes, is_folded=not used)] if injectors else []),
        Group(_("Days and season"), _days(_), is_folded=True),
        Group(_("More settings"), _limits(_), is_folded=True),
    ]


def _zones(farm: Farm, entry: Keys, _: Translator) -> list[FormField]:
    ways = {"all": _("All zones"), "zones": _("The zones I choose"), "groups": _("Fixed sets")}
    way = first_given(entry, ["groups", "zones"], "all")
    zones = named(farm.zones)
    hint = _("One set on each line: the ids of the zones that run together.")
    return [
        FormField("_zones", _("What to water"), "choice", choices=ways, preset=way, required=True),
        FormField("zones", "", "fixed", preset="all", when=("_zones", "all")),
        FormField("zones", _("Zones"), "checks", choices=zones, when=("_zones", "zones")),
        FormField("groups", _("Fixed sets"), "rows", hint=hint, when=("_zones", "groups")),
    ]


def _amount(entry: Keys, _: Translator) -> list[FormField]:
    ways = {
        "minutes": _("By time"),
        "volume_m3": _("By volume"),
        "depth_mm": _("By depth"),
        "amount": _("As the soil needs"),
    }
    way = first_given(entry, list(ways), "minutes")
    amounts = [
        ("minutes", _("Minutes for each zone"), ""),
        ("volume_m3", _("Volume for each zone"), "m³"),
        ("depth_mm", _("Net depth"), "mm"),
    ]
    return [
        FormField("_amount", _("How much"), "choice", choices=ways, preset=way, required=True),
        *(
            FormField(k, label, unit=u, required=True, when=("_amount", k))
            for k, label, u in amounts
        ),
        FormField("amount", "", "fixed", preset="auto", when=("_amount", "amount")),
    ]


def _times(entry: Keys, _: Translator) -> list[FormField]:
    ways = {"start": _("Start at a time"), "finish_by": _("Finish by a time")}
    way = first_given(entry, list(ways), "start")
    one = _("Such as 06:00, sunrise or sunset+1h30m.")
    many = one + " " + _("Put commas between several.")
    days = {day: _(name) for day, name in WEEKDAYS.items()}
    return [
        FormField("_time", _("When to water"), "choice", choices=ways, preset=way, required=True),
        FormField("start", _("Start time"), "words", required=True, hint=many, when=("_time", "start")),
        FormField("finish_by", _("Finish time"), "text", required=True, hint=one,
              when=("_time", "finish_by")),
        FormField("weekdays", _("Weekdays"), "checks", choices=days, hint=_("None ticked: every day.")),
    ]  # fmt: skip


def _days(_: Translator) -> list[FormField]:
    dates = {"odd": _("Odd dates"), "even": _("Even dates")}
    return [
        FormField("every_days", _("Days from one run to the next"), default=1),
        FormField("first_day", _("First day"), "date"),
        FormField("last_day", _("Last day"), "date"),
        FormField("dates", _("Only on"), "choice", choices=dates),
        FormField("season", _("Season, each year"), "words", hint=_("Such as 04-15, 10-01.")),
    ]


def _limits(_: Translator) -> list[FormField]:
    return [
        FormField("enabled", _("Enabled"), "flag", preset=True),
        FormField("adjust_percent", _("Scale the amount to"), unit="%", default=100),
        FormField("max_minutes", _("Longest run, in minutes")),
        FormField("make_up_hours", _("Hours within which a missed start is made up")),
    ]


def _recipe(farm: Farm, entry: Keys, at: int, injector: str, _: Translator) -> list[FormField]:
    ways = {
        "litres_per_ha": _("Litres per hectare"),
        "litres_per_mu": _("Litres per mu"),
        "litres_per_m3": _("Litres per m³ of water"),
    }
    recipe = dict(enumerate(entry.get("fertigate", []))).get(at, {})
    switch, key = f"_dose{at}", f"fertigate.{at}."
    name, used = named(farm.injectors).get(injector, injector), (switch, *ways)
    way = first_given(recipe, list(ways), "none")
    choices = {"none": _("Not used")} | ways
    trim, targets = f"_trim{at}", {"target_ec_ms_cm": _("Target EC"), "target_ph": _("Target pH")}
    trims = {"none": _("Fixed dose")} | targets
    return [
        FormField(switch, name, "choice", choices=choices, preset=way, required=True),
        FormField(key + "injector", "", "fixed", preset=injector, when=used),
        *(FormField(key + k, label, required=True, when=(switch, k)) for k, label in ways.items()),
        FormField(trim, _("Trim the dose"), "choice", choices=trims, required=True, when=used,
              preset=first_given(recipe, list(targets), "none")),
        *(FormField(key + k, label, required=True, when=(trim, k)) for k, label in targets.items()),
        FormField(key + "trim_percent", _("By at most"), unit="%", default=25, when=(trim, *targets)),
    ]  # fmt: skip
