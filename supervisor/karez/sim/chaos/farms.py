"""Draws random farms. A seed gives the same equipment in every campaign; only programs differ."""

import math
from dataclasses import dataclass
from random import Random

from karez.hydraulics.friction import KPA_PER_M

NIGHT_START = "20:00"
STORM_START = "06:01"

_ZONE_COUNTS = {(2, 3): 28, (4, 6): 42, (7, 12): 20, (13, 30): 10}  # and their weights
_ZONES_PER_NODE = 8
_PULSE_LITRES = (1, 5, 10, 25, 100, 250, 1000)
_MAX_PULSE_HZ = 12  # at the supply's maximum flow
_MAX_PULSE_GAP_S = 450  # at the smallest ordinary zone's: 1,000 L at 8 m³/h
_PIPE_M_PER_S = 1.5
_MAX_TRAVEL_S = 100  # through one pipe, with a single zone open
_DUTY_M, _STEEP_SHUT_OFF_M = 38, 70
_MIN_FLOW_FACTOR = 0.7  # of a random field
_MIN_PRESSURE_GAP_KPA = 45  # room for a limit that a gauge's error cannot blur from either side
_INJECTOR_LH_PER_M3H = 10
_M3H_PER_HA = 10
_DRIP_EFFICIENCY = 0.9


@dataclass(frozen=True)
class _Equipment:
    source: str  # "pump", "pumps", "mains" or "master"
    flows_m3h: list[float]  # of the zones
    supply_m3h: float
    min_zone_m3h: float  # of those that can run alone
    has_small_zone: bool  # the first, which is too small for a pump by itself
    flow_sensor: str | None  # "meter" or "switch"
    gauges: int
    has_injector: bool
    shut_off_m: int | None  # None where the pumps' curve is not stated
    max_pressure_kpa: int | None

    @property
    def pumps(self) -> int:
        return {"pump": 1, "pumps": 2}.get(self.source, 0)


def draw_farm(rng: Random, is_storm: bool = False) -> str:
    """A farm file with default settings and ordinary nightly runs, or short ones for a storm."""
    equipment = _draw_equipment(rng)
    head = _head(rng, equipment, is_storm)
    pipes, junctions = _pipes(rng, equipment)
    nodes, places = _places(rng, equipment, junctions)
    amount, shares = _amount(rng, equipment, is_storm)
    tables = ['format = 1\n[farm]\nid = "chaos"\ntimezone = "UTC"', _supply(equipment, is_storm)]
    if is_storm:
        tables.append(
            f"[timing]\nride_through_minutes = {rng.choice([2, 3, 5])}\n"
            f"report_seconds = {rng.choice([5, 10, 10])}\nidle_report_seconds = 300"
        )
    tables += [*nodes, *head, *pipes]
    for number, (flow_m3h, place, share) in enumerate(
        zip(equipment.flows_m3h, places, shares, strict=True), 1
    ):
        tables.append(
            f'[[zone]]\nid = "z{number}"\n{place}\nmethod = "drip"\nflow_m3h = {flow_m3h:g}\n'
            f"area_ha = {share * flow_m3h / _M3H_PER_HA:.4g}\npressure_kpa = 150"
        )
    start = STORM_START if is_storm else NIGHT_START
    tables.append(f'[[program]]\nid = "main"\nzones = "all"\nstart = "{start}"\n{amount}')
    if is_storm and rng.random() < 0.3:
        number = rng.randint(1 + equipment.has_small_zone, len(equipment.flows_m3h))
        tables.append(
            f'[[program]]\nid = "extra"\nzones = ["z{number}"]\n'
            f'start = "06:{rng.randint(2, 30):02}"\nminutes = 10'
        )
    return "\n\n".join(tables) + "\n"


def _draw_equipment(rng: Random) -> _Equipment:
    source = rng.choice(["pump", "pump", "pump", "pumps", "mains", "master"])
    [counts] = rng.choices(list(_ZONE_COUNTS), list(_ZONE_COUNTS.values()))
    scale = rng.choice([0.5, 1, 1, 1, 2, 3])
    flows_m3h = [scale * rng.randint(8, 15) for _ in range(rng.randint(*counts))]
    sets = rng.choice([1, 1.7, 1.7, 2.4] if len(flows_m3h) < 7 else [1.7, 2.4, 3.5, 4.5])
    has_small_zone = "pump" in source and rng.random() < 0.2
    if has_small_zone:
        flows_m3h[0] = 2 * scale
    min_zone_m3h = min(flows_m3h[has_small_zone:])
    largest_m3h = max(flows_m3h) + has_small_zone * flows_m3h[0]
    supply_m3h = math.ceil(max(largest_m3h, sum(flows_m3h) / sets))
    [flow_sensor] = rng.choices(["meter", "switch", None], [72, 12, 16])
    gauges = rng.choice([0, 0, 0, 1, 1, 1, 2, 2, 2, 2])
    shut_off_m = rng.choice([None, None, 42, 48, *3 * [_STEEP_SHUT_OFF_M]])
    max_pressure_kpa = 750 if gauges else None
    if gauges and "pump" in source and shut_off_m == _STEEP_SHUT_OFF_M:
        # The steep curve is straight. Even the smallest healthy zone stays under this limit.
        share = _MIN_FLOW_FACTOR * min_zone_m3h / supply_m3h
        gap_kpa = (shut_off_m - _DUTY_M) * KPA_PER_M * share
        if gap_kpa >= _MIN_PRESSURE_GAP_KPA:
            max_pressure_kpa = round(shut_off_m * KPA_PER_M - gap_kpa / 2)
    has_injector = flow_sensor is not None and rng.random() < 0.5
    return _Equipment(
        source,
        flows_m3h,
        supply_m3h,
        min_zone_m3h,
        has_small_zone,
        flow_sensor,
        gauges,
        has_injector,
        shut_off_m,
        max_pressure_kpa,
    )


def _supply(equipment: _Equipment, is_storm: bool) -> str:
    keys = [f"max_flow_m3h = {equipment.supply_m3h:g}"]
    if equipment.pumps:
        keys.append(f"min_flow_m3h = {equipment.min_zone_m3h * 0.4:g}")
    else:
        keys.append("pressure_kpa = 350")
    keys += ['master_valve = "head:1"'] * (equipment.source == "master")
    keys += ['meter = "meter"'] * (equipment.flow_sensor == "meter")
    keys += ['flow_switch = "switch"'] * (equipment.flow_sensor == "switch")
    keys += ['pressure = "gauge"'] * (equipment.gauges == 1)
    keys += [f"max_pressure_kpa = {equipment.max_pressure_kpa}"] * bool(equipment.max_pressure_kpa)
    keys += ["rinse_minutes = 2", "retry_minutes = 2"] * is_storm
    return "\n".join(["[supply]", *keys])


def _head(rng: Random, equipment: _Equipment, is_storm: bool) -> list[str]:
    tables = [_pump(equipment, number, is_storm) for number in range(1, equipment.pumps + 1)]
    if equipment.flow_sensor == "meter":
        sizes = [
            litres
            for litres in _PULSE_LITRES
            if equipment.supply_m3h / 3.6 / litres <= _MAX_PULSE_HZ
            and litres * 3.6 / equipment.min_zone_m3h <= _MAX_PULSE_GAP_S
        ]
        tables.append(
            '[[sensor]]\nid = "meter"\nmeasures = "flow_m3h"\ninput = "head:d1"\n'
            f'signal = "pulse"\nlitres_per_pulse = {rng.choice(sizes)}'
        )
    elif equipment.flow_sensor:
        tables.append(
            '[[sensor]]\nid = "switch"\nmeasures = "state"\ninput = "head:d1"\nsignal = "switch"'
        )
    tables += [
        f'[[sensor]]\nid = "{id_}"\nmeasures = "pressure_kpa"\ninput = "head:a{port}"\n'
        'signal = "4-20mA"\nrange = [0, 1000]'
        for port, id_ in enumerate([[], ["gauge"], ["inlet", "outlet"]][equipment.gauges], 1)
    ]
    if equipment.gauges == 2:
        timer = f"\nflush_every_minutes = {rng.choice([15, 60])}"
        tables.append(
            '[[filter]]\nid = "filter"\nkind = "disc"\nflush_outputs = ["head:3"]\n'
            'inlet = "inlet"\noutlet = "outlet"' + timer * is_storm
        )
    if equipment.has_injector:
        rate_lh = _INJECTOR_LH_PER_M3H * equipment.supply_m3h
        tables.append(f'[[injector]]\nid = "tank"\noutput = "head:4"\nrate_lh = {rate_lh:g}')
    return tables


def _pump(equipment: _Equipment, number: int, is_storm: bool) -> str:
    keys = [f'id = "p{number}"', f'output = "head:{number}"'] + ["starts_per_hour = 20"] * is_storm
    duty_m3h = equipment.supply_m3h / equipment.pumps
    if shut_off_m := equipment.shut_off_m:
        power = 1 if shut_off_m == _STEEP_SHUT_OFF_M else 2
        end_m = shut_off_m - (shut_off_m - _DUTY_M) * 1.5**power
        points = f"[0, {shut_off_m}], [{duty_m3h:g}, {_DUTY_M}], [{1.5 * duty_m3h:g}, {end_m:g}]"
        keys.append(f"curve = [{points}]")
    elif equipment.pumps > 1:
        keys.append(f"flow_m3h = {duty_m3h:g}")
    return "\n".join(["[[pump]]", *keys])


def _pipes(rng: Random, equipment: _Equipment) -> tuple[list[str], list[str]]:
    """A main with up to four branches, and the junctions that they make."""
    bore_m2 = equipment.supply_m3h / 3600 / _PIPE_M_PER_S
    max_length_m = _MAX_TRAVEL_S * equipment.min_zone_m3h / 3600 / bore_m2
    tables, junctions = [], ["field"]
    ends = [("main", "head", "field")]
    for number in range(1, rng.randint(0, min(4, len(equipment.flows_m3h))) + 1):
        ends.append((f"branch{number}", rng.choice(junctions[:2]), f"j{number}"))
        junctions.append(f"j{number}")
    for id_, start, end in ends:
        length_m = max_length_m * rng.uniform(0.3, 1) / (1 if id_ == "main" else 2)
        tables.append(
            f'[[pipe]]\nid = "{id_}"\nfrom = "{start}"\nto = "{end}"\nmaterial = "pvc"\n'
            f"length_m = {math.ceil(length_m)}\n"
            f"inner_mm = {round(2000 * math.sqrt(bore_m2 / math.pi))}"
        )
    return tables, junctions


def _places(
    rng: Random, equipment: _Equipment, junctions: list[str]
) -> tuple[list[str], list[str]]:
    """The nodes' tables, and each zone's valve and junction."""
    count = len(equipment.flows_m3h)
    nodes = max(math.ceil(count / _ZONES_PER_NODE), rng.choice([1, 1, 2, 2, 3]))
    tables = ['[[node]]\nid = "head"']
    for number in range(1, nodes + 1):
        coil = rng.choice(["ac", "ac", "dc", "latching"])
        tables.append(f'[[node]]\nid = "n{number}"\ncoil = "{coil}"')
    ports = [f"n{n}:{port}" for n in range(1, nodes + 1) for port in range(1, _ZONES_PER_NODE + 1)]
    valves = rng.sample(ports, count)
    if rng.random() < 0.15:
        valves[0] = "head:8"
    return tables, [f'valve = "{valve}"\nat = "{rng.choice(junctions)}"' for valve in valves]


def _amount(rng: Random, equipment: _Equipment, is_storm: bool) -> tuple[str, list[float]]:
    """The program's amount, and each zone's area as a share of the usual for its flow."""
    count = len(equipment.flows_m3h)
    is_fed = equipment.has_injector and (is_storm or rng.random() < 0.85)
    shortest, longest = (40, 75) if not is_storm else (24, 30) if is_fed else (12, 20)
    minutes = rng.randint(shortest, longest)
    # A small zone needs another beside it throughout; only similar zones are fertigated together.
    may_differ = not equipment.has_small_zone and not (is_fed and count > 4)
    shares = [1.0] * count
    kind = rng.choice(["minutes", "depth", "volume"] if may_differ else ["minutes", "depth"])
    if kind == "volume":
        minutes = shortest
        amount = f"volume_m3 = {max(equipment.flows_m3h) * minutes / 60:.3g}"
    elif kind == "depth":
        amount = f"depth_mm = {_M3H_PER_HA * _DRIP_EFFICIENCY / 10 * minutes / 60:.3g}"
        if may_differ:
            shares = [rng.randint(shortest, longest) / minutes for _ in range(count)]
    else:
        amount = f"minutes = {minutes}"
    if is_fed:
        # The share of a run's middle half for which a full set keeps the injector busy.
        duty = rng.uniform(0.15, 0.4)
        litres_per_ha = duty * _INJECTOR_LH_PER_M3H * _M3H_PER_HA * minutes / 120
        amount += f'\nfertigate = {{ injector = "tank", litres_per_ha = {litres_per_ha:.3g} }}'
    return amount, shares
