"""The forms of the supply, the control head and the pipes."""

from karez.i18n.catalogue import Translator
from karez.web.pages.setup.choices import FILTERS, MATERIALS, FormChoices
from karez.web.pages.setup.fields import Form
from karez.web.pages.setup.form import FormField, named


def supply(offer: FormChoices, _: Translator) -> Form:
    hours = _("Such as 18:00-06:00. Empty: at any time.")
    learned = _("Left empty, Karez learns it.")
    return [
        FormField("max_flow_m3h", _("The most it gives"), unit="m³/h", required=True),
        FormField("pressure_kpa", _("Pressure without a pump"), unit="kPa"),
        FormField("windows", _("Hours when water may be drawn"), "words", hint=hours),
        offer.sensor("meter", _("Main flow meter"), "flow_m3h"),
        offer.sensor("pressure", _("Main pressure gauge"), "pressure_kpa"),
    ], [
        FormField("min_flow_m3h", _("Least flow for the pump"), unit="m³/h"),
        FormField("min_pressure_kpa", _("Lowest pressure"), unit="kPa"),
        FormField("max_pressure_kpa", _("Highest pressure"), unit="kPa"),
        FormField("daily_m3", _("The most in a day"), unit="m³"),
        FormField("rinse_minutes", _("Minutes of rinse after fertiliser")),
        offer.output("master_valve", _("Master valve"), required=False),
        offer.sensor("flow_switch", _("Flow switch"), "state"),
        offer.sensor("stop_input", _("Emergency stop switch"), "state"),
        offer.sensor("level", _("Level sensor"), "level_m", "state"),
        FormField("min_level_m", _("Stop under this level"), unit="m"),
        FormField("resume_level_m", _("Go on above this level"), unit="m"),
        FormField("retry_minutes", _("Minutes before a retry"), default=15),
        FormField("prime_seconds", _("Seconds for the pump to prime"), hint=learned),
        FormField("fill_seconds", _("Seconds to fill an empty main"), hint=learned),
    ]


def pump(offer: FormChoices, _: Translator) -> Form:
    return [
        offer.output("output", _("Output")),
        FormField("flow_m3h", _("Flow"), unit="m³/h"),
        FormField(
            "curve", _("Pump curve"), "pairs", hint=_("On each line: flow in m³/h, head in m.")
        ),
    ], [
        FormField("rest_seconds", _("Seconds of rest before a start"), default=30),
        FormField("starts_per_hour", _("Most starts in an hour"), default=10),
    ]


def filter_(offer: FormChoices, _: Translator) -> Form:
    return [
        offer.pick("kind", _("Kind"), FILTERS),
        offer.sensor("inlet", _("Gauge before it"), "pressure_kpa"),
        offer.sensor("outlet", _("Gauge after it"), "pressure_kpa"),
        FormField("flush_at_kpa", _("Backflush at a difference of"), unit="kPa", default=50),
        FormField("flush_outputs", _("Backflush outputs"), "checks", choices=offer.ports()),
    ], [
        offer.sensor("difference", _("Differential gauge or switch"), "pressure_kpa", "state"),
        FormField("flush_seconds", _("Seconds of backflush for each element")),
        FormField("pause_seconds", _("Seconds between elements"), default=15),
        FormField("dwell_seconds", _("Seconds that the difference must hold"), default=12),
        FormField("flush_every_minutes", _("Minutes of flow between backflushes")),
        FormField("flush_every_m3", _("Volume between backflushes"), unit="m³"),
        FormField("min_flush_kpa", _("Least pressure for a backflush"), unit="kPa", default=150),
        offer.output("sustaining_valve", _("Sustaining valve"), required=False),
    ]


def injector(offer: FormChoices, _: Translator) -> Form:
    others = named([each for each in offer.farm.injectors if each.id != offer.entry.get("id")])
    return [
        offer.output("output", _("Output")),
        FormField("rate_lh", _("Injection rate"), unit="L/h", required=True),
        FormField("tank_litres", _("Tank size"), unit="L"),
    ], [
        offer.sensor("meter", _("Fertiliser meter"), "flow_m3h"),
        offer.sensor("level", _("Level sensor"), "level_m", "state"),
        FormField("min_level_m", _("Stop under this level"), unit="m", default=0.05),
        FormField("never_with", _("Never together with"), "checks", choices=others),
    ]


def fertigation(offer: FormChoices, _: Translator) -> Form:
    return [
        offer.sensor("ec", _("EC sensor"), "ec_ms_cm"),
        offer.sensor("ph", _("pH sensor"), "ph"),
        FormField("max_ec_ms_cm", _("Highest EC"), unit="mS/cm", default=4),
        FormField("min_ph", _("Lowest pH"), default=4.5),
        FormField("max_ph", _("Highest pH"), default=9),
    ], []


def pipe(offer: FormChoices, _: Translator) -> Form:
    hint = _("A short word for its far end. Zones and other pipes can be fed from there.")
    return [
        FormField("from", _("Fed from"), "choice", choices=offer.junctions(), required=True),
        FormField("to", _("Ends at"), "text", required=True, hint=hint),
        offer.pick("material", _("Material"), MATERIALS),
        FormField("length_m", _("Length"), unit="m", required=True),
        FormField("inner_mm", _("Inner diameter"), unit="mm", required=True),
    ], [
        FormField("rise_m", _("Rise to its far end"), unit="m"),
        FormField("max_flow_m3h", _("The most it may carry"), unit="m³/h"),
    ]
