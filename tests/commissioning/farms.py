"""A small pumped farm with a meter and two pipes: FARM has a program, and PLAIN has none."""

from tests.runtime.bench import PLOT

ZONE = """
[[zone]]
id = "{}"
valve = "shed:{}"
at = "{}"
method = "drip"
area_m2 = 2000
flow_m3h = {}
pressure_kpa = 100
"""
PIPE = """
[[pipe]]
id = "{}"
from = "{}"
to = "{}"
material = "pvc"
length_m = 100
inner_mm = 80
"""
FARM = (
    PLOT[: PLOT.index("[[zone]]")].replace(
        "max_flow_m3h = 3",
        'max_flow_m3h = 14\nmin_flow_m3h = 3\nmeter = "meter"\npressure = "line"',
    )
    + """
[[sensor]]
id = "meter"
measures = "flow_m3h"
input = "shed:d1"
signal = "pulse"
litres_per_pulse = 1

[[pump]]
id = "well"
output = "shed:8"

[[program]]
id = "noon"
zones = ["a"]
start = ["13:03"]
minutes = 10
"""
    + PIPE.format("main", "head", "tee")
    + PIPE.format("east", "tee", "end")
    + "".join(ZONE.format(*z) for z in (("a", 1, "tee", 5), ("b", 2, "end", 6), ("c", 3, "end", 2)))
)
PLAIN = FARM[: FARM.index("[[program]]")] + FARM[FARM.index("[[pipe]]") :]
