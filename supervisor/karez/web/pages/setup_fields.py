"""The forms of the farm, its nodes, zones and sensors."""

from functools import cache
from zoneinfo import available_timezones

from karez.farm.values import ANALOGUE_PORTS, DIGITAL_PORTS
from karez.web.pages.setup_choices import ANALOGUE, COILS, MEASURES, METHODS, SIGNALS, Offer
from karez.web.pages.setup_form import Field, Group, first_given, named
from karez.words.catalogue import Words

Form = tuple[list[Field], list[Field]]  # what is asked first, and what is folded away


@cache
def _timezones() -> dict[str, str]:
    return {name: name for name in sorted(available_timezones()) if "/" in name}


def as_groups(form: Form, _: Words) -> list[Group]:
    groups = [Group("", form[0]), Group(_("More settings"), form[1], is_folded=True)]
    return [group for group in groups if group.fields]


def farm(_offer: Offer, _: Words) -> Form:
    return [
        Field("timezone", _("Time zone"), "text", choices=_timezones(), required=True),
        Field("latitude", _("Latitude"), hint=_("North is positive. For the sun and the weather.")),
        Field("longitude", _("Longitude"), hint=_("East is positive.")),
        Field("elevation_m", _("Elevation"), unit="m"),
    ], []


def node(offer: Offer, _: Words) -> Form:
    zones = named([z for z in offer.farm.zones if z.valve.node == offer.entry.get("id")])
    button, sense = ("button.input", *DIGITAL_PORTS), ("coil_sense.input", *ANALOGUE_PORTS)
    return [offer.pick("coil", _("Its valves have"), COILS)], [
        Field("latch_pulse_ms", _("Latching pulse"), unit="ms", default=50),
        Field("stagger_ms", _("Gap between outputs"), unit="ms", default=250),
        offer.pick(button[0], _("Push button"), {p: p for p in button[1:]}, required=False),
        Field("button.zone", _("The button runs"), "choice", choices=zones, when=button),
        Field("button.minutes", _("Minutes for each press"), default=10, when=button),
        offer.pick(sense[0], _("Coil current input"), {p: p for p in sense[1:]}, required=False),
        Field("coil_sense.mv_per_ma", _("Its scale"), unit="mV/mA", default=1, when=sense),
        Field("coil_sense.min_ma", _("Least current"), unit="mA", default=50, when=sense),
        Field("coil_sense.max_ma", _("Most current"), unit="mA", default=800, when=sense),
    ]


def zone(offer: Offer, _: Words) -> Form:
    show = offer.show
    stored = {"area_ha": "ha", "area_mu": "mu", "area_m2": "m²"}
    # For a reader of mu, hectares are shown as mu, and one of the two is enough.
    usual = "area_mu" if show.unit("ha").name == show.unit("mu").name else "area_ha"
    way = first_given(offer.entry, list(stored), usual)
    units = {key: show.unit(stored[key]).name for key in (usual, "area_m2", way)}
    fed_from = Field("at", _("Fed from"), "choice", choices=offer.junctions(), required=True)
    return [
        offer.output("valve", _("Valve output")),
        offer.pick("method", _("Watered by"), METHODS),
        Field("_area", _("Unit of area"), "choice", choices=units, preset=way, required=True),
        *(Field(k, _("Area"), unit=stored[k], required=True, when=("_area", k)) for k in units),
        Field("flow_m3h", _("Flow"), unit="m³/h", required=True,
              hint=_("Of all its emitters or sprinklers together.")),
        *([fed_from] if offer.farm.pipes else []),
        Field("crop", _("Crop"), "text", choices=offer.crops()),
        Field("soil", _("Soil"), "choice", choices=offer.soils()),
    ], _zone_details(offer, _)  # fmt: skip


def _zone_details(offer: Offer, _: Words) -> list[Field]:
    learned = _("Left empty, Karez learns it.")
    return [
        Field("enabled", _("Enabled"), "flag", preset=True),
        Field("sheltered", _("Under cover"), "flag"),
        Field("priority", _("Priority"), default=0, hint=_("The highest is watered first.")),
        Field("pressure_kpa", _("Working pressure"), unit="kPa"),
        offer.pick("coil", _("Coil, if not as the node's"), COILS, required=False),
        Field("efficiency", _("Efficiency, from 0.1 to 1")),
        Field("lateral_minutes", _("Minutes from the valve to the last emitter")),
        Field("fill_seconds", _("Seconds to fill its laterals"), hint=learned),
        Field("cycle_minutes", _("Minutes of one cycle")),
        Field("soak_minutes", _("Minutes of soaking between cycles")),
        Field("slope_percent", _("Slope"), unit="%"),
        Field("planted", _("Planted or bud break"), "text", hint=_("Such as 04-15.")),
        Field("kc", _("Crop coefficient")),
        Field("root_depth_m", _("Root depth"), unit="m"),
        Field("wetted_percent", _("Wetted share"), unit="%"),
        Field("field_capacity_percent", _("Field capacity"), unit="%"),
        Field("wilting_point_percent", _("Wilting point"), unit="%"),
        Field("allowed_depletion", _("Allowed depletion, from 0 to 1")),
        Field("start_below_percent", _("Start when its probes read under"), unit="%"),
        Field("stop_above_percent", _("Stop when its probes read over"), unit="%"),
    ]


def sensor(offer: Offer, _: Words) -> Form:
    analogue, digital = ("signal", *ANALOGUE), ("signal", "pulse", "switch")
    ends = _("Low and high, such as 0, 1000.")
    inputs = [(offer.ports(ANALOGUE_PORTS), analogue), (offer.ports(DIGITAL_PORTS), digital)]
    return [
        offer.pick("measures", _("It measures"), MEASURES),
        offer.pick("signal", _("Its signal"), SIGNALS),
        *(Field("input", _("Input"), "choice", choices=ports, required=True, when=when)
          for ports, when in inputs),
        Field("input", _("Device and point"), "text", required=True, when=("signal", "modbus")),
        Field("range", _("Measuring range"), "numbers", required=True, hint=ends, when=analogue),
        Field("volts", _("Volts at the two ends"), "numbers", when=("signal", "voltage")),
        Field("litres_per_pulse", _("Litres for each pulse"),
              when=("signal+measures", "pulse+flow_m3h")),
        Field("mm_per_pulse", _("Rain for each tip (mm)"),
              when=("signal+measures", "pulse+rain_mm")),
        Field("zone", _("It stands in"), "choice", choices=named(offer.farm.zones),
              when=("measures", "soil_moisture_percent", "soil_temperature_c")),
    ], [
        Field("invert", _("On when its contact is open"), "flag", when=("signal", "switch")),
        Field("debounce_ms", _("Debounce"), unit="ms", when=digital),
        Field("calibration", _("Calibration"), "pairs", when=analogue,
              hint=_("Two lines, each: shown, true.")),
    ]  # fmt: skip
