"""What the set-up forms offer: free ports, sensors that fit, and the words for fixed choices."""

from collections.abc import Sequence
from dataclasses import dataclass

from karez.agronomy.crops import CROPS
from karez.agronomy.soils import SOILS
from karez.farm.edits import Keys
from karez.farm.model import Farm
from karez.farm.plant import HEAD
from karez.farm.values import OUTPUT_PORTS, Port
from karez.i18n.display import Display
from karez.i18n.message import N_
from karez.web.pages.setup.form import Choices, FormField, named

METHODS = {
    "drip": N_("Drip"), "micro-spray": N_("Micro-spray"), "bubbler": N_("Bubbler"),
    "mini-tube": N_("Mini-tube"), "sprinkler": N_("Sprinkler"), "travelling": N_("Travelling gun"),
    "pivot": N_("Pivot"), "low-pressure-pipe": N_("Low-pressure pipe"),
}  # fmt: skip
COILS = {"ac": N_("AC coils"), "dc": N_("DC coils"), "latching": N_("Latching coils")}
FILTERS = {
    "disc": N_("Disc filter"), "screen": N_("Screen filter"), "sand": N_("Sand filter"),
    "hydrocyclone": N_("Hydrocyclone"),
}  # fmt: skip
MATERIALS = {name: name.upper() for name in ("pvc", "pe", "hdpe", "ldpe", "pp")} | {
    "steel": N_("Steel"), "iron": N_("Iron"), "aluminium": N_("Aluminium"),
    "concrete": N_("Concrete"),
}  # fmt: skip
# With the units of the file, as a sensor's range is typed in them.
MEASURES = {
    "pressure_kpa": N_("Pressure (kPa)"), "flow_m3h": N_("Flow (m³/h)"),
    "soil_moisture_percent": N_("Soil moisture (%)"), "level_m": N_("Level (m)"),
    "state": N_("On or off"), "ec_ms_cm": "EC (mS/cm)", "ph": "pH",
    "soil_temperature_c": N_("Soil temperature (°C)"),
    "air_temperature_c": N_("Air temperature (°C)"), "humidity_percent": N_("Humidity (%)"),
    "wind_ms": N_("Wind (m/s)"), "solar_wm2": N_("Sunlight (W/m²)"), "rain_mm": N_("Rain (mm)"),
    "frequency_hz": N_("Frequency (Hz)"), "current_a": N_("Current (A)"),
}  # fmt: skip
ANALOGUE = {name: name for name in ("4-20mA", "0-10V", "0-5V", "1-5V", "0.5-4.5V")} | {
    "voltage": N_("Another voltage")
}
SIGNALS = ANALOGUE | {"pulse": N_("Pulses"), "switch": N_("Switch contact"), "modbus": "Modbus"}


@dataclass(frozen=True)
class FormChoices:
    farm: Farm
    entry: Keys
    show: Display

    def pick(self, key: str, label: str, choices: Choices, *, required: bool = True) -> FormField:
        worded = {value: self.show.words(text) for value, text in choices.items()}
        return FormField(key, label, "choice", choices=worded, required=required)

    def ports(self, names: Sequence[str] = OUTPUT_PORTS) -> Choices:
        """Those that are free, or that this entry has."""
        farm = self.farm
        taken = {wire.port for wire in farm.wires} | {sensor.input for sensor in farm.sensors}
        parts = [(n.id, part) for n in farm.nodes for part in (n.button, n.coil_sense) if part]
        taken |= {Port(node, part.input) for node, part in parts}
        own = [v for each in self.entry.values() for v in (each if type(each) is list else [each])]
        return {
            str(port): f"{title} · {name}"
            for node, title in named(farm.nodes).items()
            for name in names
            if (port := Port(node, name)) not in taken or str(port) in own
        }

    def output(self, key: str, label: str, *, required: bool = True) -> FormField:
        ports = self.ports()
        hint = "" if ports else self.show.words("No output is free; add a node first.")
        return FormField(key, label, "choice", choices=ports, required=required, hint=hint)

    def sensor(self, key: str, label: str, *measures: str) -> FormField:
        fitting = [sensor for sensor in self.farm.sensors if sensor.measures in measures]
        return FormField(key, label, "choice", choices=named(fitting))

    def junctions(self) -> Choices:
        return {HEAD: self.show.words("Control head")} | {end: end for end in self.farm.pipe_to}

    def crops(self) -> Choices:
        return self._in_own_language(CROPS.all)

    def soils(self) -> Choices:
        """One name for each."""
        names = list(self._in_own_language(SOILS.all))
        firsts = {id(SOILS.find(name)): name for name in reversed(names)}
        return {name: name for name in names if name in firsts.values()}

    def _in_own_language(self, names: Sequence[str]) -> Choices:
        is_english = self.show.words.language == "en"
        return {name: name for name in names if name.isascii() == is_english}
