"""The forms of the farm, its nodes, zones and sensors."""

from functools import cache
from zoneinfo import available_timezones

from karez.farm.values import ANALOGUE_PORTS, DIGITAL_PORTS
from karez.i18n.catalogue import Translator
from karez.web.pages.setup.choices import ANALOGUE, COILS, MEASURES, METHODS, SIGNALS, FormChoices
from karez.web.pages.setup.form import FormField, Group, first_given, named

Form = tuple[list[FormField], list[FormField]]  # what is asked first, and what is folded away


@cache
def _timezones() -> dict[str, str]:
    return {name: name for name in sorted(available_timezones()) if "/" in name}


def as_groups(form: Form, _: Translator) -> list[Group]:
    groups = [Group("", form[0]), Group(_("More settings"), form[1], is_folded=True)]
    return [group for group in groups if group.fields]


def farm(_offer: FormChoices, _: Translator) -> Form:
    return [
        FormField("timezone", _("Time zone"), "text", choices=_timezones(), required=True),
        FormField(
            "latitude", _("Latitude"), hint=_("North is positive. For the sun and the weather.")
        ),
        FormField("longitude", _("Longitude"), hint=_("East is positive.")),
        FormField("elevation_m", _("Elevation"), unit="m"),
    ], []


def node(offer: FormChoices, _: Translator) -> Form:
    zones = named([z for z in offer.farm.zones if z.valve.node == offer.entry.get("id")])
    button, sense = ("button.input", *DIGITAL_PORTS), ("coil_sense.input", *ANALOGUE_PORTS)
    return [offer.pick("coil", _("Its valves have"), COILS)], [
        FormField("latch_pulse_ms", _("Latching pulse"), unit="ms", default=50),
        FormField("stagger_ms", _("Gap between outputs"), unit="ms", default=250),
        offer.pick(button[0], _("Push button"), {p: p for p in button[1:]}, required=False),
        FormField("button.zone", _("The button runs"), "choice", choices=zones, when=button),
        FormField("button.minutes", _("Minutes for each press"), default=10, when=button),
        offer.pick(sense[0], _("Coil current input"), {p: p for p in sense[1:]}, required=False),
        FormField("coil_sense.mv_per_ma", _("Its scale"), unit="mV/mA", default=1, when=sense),
        FormField("coil_sense.min_ma", _("Least current"), unit="mA", default=50, when=sense),
        FormField("coil_sense.max_ma", _("Most current"), unit="mA", default=800, when=sense),
    ]


def zone(offer: FormChoices, _: Translator) -> Form:
    show = offer.show
    stored = {"area_ha": "ha", "area_mu": "mu", "area_m2": "m²"}
    # For a reader of mu, hectares are shown as mu, and one of the two is enough.
    usual = "area_mu" if show.unit("ha").name == show.unit("mu").name else "area_ha"
    way = first_given(offer.entry, list(stored), usual)
    units = {key: show.unit(stored[key]).name for key in (usual, "area_m2", way)}
    fed_from = FormField("at", _("Fed from"), "choice", choices=offer.junctions(), required=True)
    return [
        offer.output("valve", _("Valve output")),
        offer.pick("method", _("Watered by"), METHODS),
        FormField("_area", _("Unit of area"), "choice", choices=units, preset=way, required=True),
        *(FormField(k, _("Area"), unit=stored[k], required=True, when=("_area", k)) for k in units),
        FormField("flow_m3h", _("Flow"), unit="m³/h", required=True,
              hint=_("Of all its emitters or sprinklers together.")),
        *([fed_from] if offer.farm.pipes else []),
        FormField("crop", _("Crop"), "text", choices=offer.crops()),
        FormField("soil", _("Soil"), "choice", choices=offer.soils()),
    ], _zone_details(offer, _)  # fmt: skip


def _zone_details(offer: FormChoices, _: Translator) -> list[FormField]:
    learned = _("Left empty, Karez learns it.")
    return [
        FormField("enabled", _("Enabled"), "flag", preset=True),
        FormField("sheltered", _("Under cover"), "flag"),
        FormField("priority", _("Priority"), default=0, hint=_("The highest is watered first.")),
        FormField("pressure_kpa", _("Working pressure"), unit="kPa"),
        offer.pick("coil", _("Coil, if not as the node's"), COILS, required=False),
        FormField("efficiency", _("Efficiency, from 0.1 to 1")),
        FormField("lateral_minutes", _("Minutes from the valve to the last emitter")),
        FormField("fill_seconds", _("Seconds to fill its laterals"), hint=learned),
        FormField("cycle_minutes", _("Minutes of one cycle")),
        FormField("soak_minutes", _("Minutes of soaking between cycles")),
        FormField("slope_percent", _("Slope"), unit="%"),
        FormField("planted", _("Planted or bud break"), "text", hint=_("Such as 04-15.")),
        FormField("kc", _("Crop coefficient")),
        FormField("root_depth_m", _("Root depth"), unit="m"),
        FormField("wetted_percent", _("Wetted share"), unit="%"),
        FormField("field_capacity_percent", _("Field capacity"), unit="%"),
        FormField("wilting_point_percent", _("Wilting point"), unit="%"),
        FormField("allowed_depletion", _("Allowed depletion, from 0 to 1")),
        FormField("start_below_percent", _("Start when its probes read under"), unit="%"),
        FormField("stop_above_percent", _("Stop when its probes read over"), unit="%"),
    ]


def sensor(offer: FormChoices, _: Translator) -> Form:
    analogue, digital = ("signal", *ANALOGUE), ("signal", "pulse", "switch")
    ends = _("Low and high, such as 0, 1000.")
    inputs = [(offer.ports(ANALOGUE_PORTS), analogue), (offer.ports(DIGITAL_PORTS), digital)]
    return [
        offer.pick("measures", _("It measures"), MEASURES),
        offer.pick("signal", _("Its signal"), SIGNALS),
        *(FormField("input", _("Input"), "choice", choices=ports, required=True, when=when)
          for ports, when in inputs),
        FormField("input", _("Device and point"), "text", required=True, when=("signal", "modbus")),
        FormField("range", _("Measuring range"), "numbers", required=True, hint=ends, when=analogue),
        FormField("volts", _("Volts at the two ends"), "numbers", when=("signal", "voltage")),
        FormField("litres_per_pulse", _("Litres for each pulse"),
              when=("signal+measures", "pulse+flow_m3h")),
        FormField("mm_per_pulse", _("Rain for each tip (mm)"),
              when=("signal+measures", "pulse+rain_mm")),
        FormField("zone", _("It stands in"), "choice", choices=named(offer.farm.zones),
              when=("measures", "soil_moisture_percent", "soil_temperature_c")),
    ], [
        FormField("invert", _("On when its contact is open"), "flag", when=("signal", "switch")),
        FormField("debounce_ms", _("Debounce"), unit="ms", when=digital),
        FormField("calibration", _("Calibration"), "pairs", when=analogue,
              hint=_("Two lines, each: shown, true.")),
    ]  # fmt: skip
