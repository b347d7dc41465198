"""The forms of the supply, the control head and the pipes."""

from karez.web.pages.setup_choices import FILTERS, MATERIALS, Offer
from karez.web.pages.setup_fields import Form
from karez.web.pages.setup_form import Field, named
from karez.words.catalogue import Words


def supply(offer: Offer, _: Words) -> Form:
    hours = _("Such as 18:00-06:00. Empty: at any time.")
    learned = _("Left empty, Karez learns it.")
    return [
        Field("max_flow_m3h", _("The most it gives"), unit="m³/h", required=True),
        Field("pressure_kpa", _("Pressure without a pump"), unit="kPa"),
        Field("windows", _("Hours when water may be drawn"), "words", hint=hours),
        offer.sensor("meter", _("Main flow meter"), "flow_m3h"),
        offer.sensor("pressure", _("Main pressure gauge"), "pressure_kpa"),
    ], [
        Field("min_flow_m3h", _("Least flow for the pump"), unit="m³/h"),
        Field("min_pressure_kpa", _("Lowest pressure"), unit="kPa"),
        Field("max_pressure_kpa", _("Highest pressure"), unit="kPa"),
        Field("daily_m3", _("The most in a day"), unit="m³"),
        Field("rinse_minutes", _("Minutes of rinse after fertiliser")),
        offer.output("master_valve", _("Master valve"), required=False),
        offer.sensor("flow_switch", _("Flow switch"), "state"),
        offer.sensor("stop_input", _("Emergency stop switch"), "state"),
        offer.sensor("level", _("Level sensor"), "level_m", "state"),
        Field("min_level_m", _("Stop under this level"), unit="m"),
        Field("resume_level_m", _("Go on above this level"), unit="m"),
        Field("retry_minutes", _("Minutes before a retry"), default=15),
        Field("prime_seconds", _("Seconds for the pump to prime"), hint=learned),
        Field("fill_seconds", _("Seconds to fill an empty main"), hint=learned),
    ]


def pump(offer: Offer, _: Words) -> Form:
    return [
        offer.output("output", _("Output")),
        Field("flow_m3h", _("Flow"), unit="m³/h"),
        Field("curve", _("Pump curve"), "pairs", hint=_("On each line: flow in m³/h, head in m.")),
    ], [
        Field("rest_seconds", _("Seconds of rest before a start"), default=30),
        Field("starts_per_hour", _("Most starts in an hour"), default=10),
    ]


def filter_(offer: Offer, _: Words) -> Form:
    return [
        offer.pick("kind", _("Kind"), FILTERS),
        offer.sensor("inlet", _("Gauge before it"), "pressure_kpa"),
        offer.sensor("outlet", _("Gauge after it"), "pressure_kpa"),
        Field("flush_at_kpa", _("Backflush at a difference of"), unit="kPa", default=50),
        Field("flush_outputs", _("Backflush outputs"), "checks", choices=offer.ports()),
    ], [
        offer.sensor("difference", _("Differential gauge or switch"), "pressure_kpa", "state"),
        Field("flush_seconds", _("Seconds of backflush for each element")),
        Field("pause_seconds", _("Seconds between elements"), default=15),
        Field("dwell_seconds", _("Seconds that the difference must hold"), default=12),
        Field("flush_every_minutes", _("Minutes of flow between backflushes")),
        Field("flush_every_m3", _("Volume between backflushes"), unit="m³"),
        Field("min_flush_kpa", _("Least pressure for a backflush"), unit="kPa", default=150),
        offer.output("sustaining_valve", _("Sustaining valve"), required=False),
    ]


def injector(offer: Offer, _: Words) -> Form:
    others = named([each for each in offer.farm.injectors if each.id != offer.entry.get("id")])
    return [
        offer.output("output", _("Output")),
        Field("rate_lh", _("Injection rate"), unit="L/h", required=True),
        Field("tank_litres", _("Tank size"), unit="L"),
    ], [
        offer.sensor("meter", _("Fertiliser meter"), "flow_m3h"),
        offer.sensor("level", _("Level sensor"), "level_m", "state"),
        Field("min_level_m", _("Stop under this level"), unit="m", default=0.05),
        Field("never_with", _("Never together with"), "checks", choices=others),
    ]


def fertigation(offer: Offer, _: Words) -> Form:
    return [
        offer.sensor("ec", _("EC sensor"), "ec_ms_cm"),
        offer.sensor("ph", _("pH sensor"), "ph"),
        Field("max_ec_ms_cm", _("Highest EC"), unit="mS/cm", default=4),
        Field("min_ph", _("Lowest pH"), default=4.5),
        Field("max_ph", _("Highest pH"), default=9),
    ], []


def pipe(offer: Offer, _: Words) -> Form:
    hint = _("A short word for its far end. Zones and other pipes can be fed from there.")
    return [
        Field("from", _("Fed from"), "choice", choices=offer.junctions(), required=True),
        Field("to", _("Ends at"), "text", required=True, hint=hint),
        offer.pick("material", _("Material"), MATERIALS),
        Field("length_m", _("Length"), unit="m", required=True),
        Field("inner_mm", _("Inner diameter"), unit="mm", required=True),
    ], [
        Field("rise_m", _("Rise to its far end"), unit="m"),
        Field("max_flow_m3h", _("The most it may carry"), unit="m³/h"),
    ]
