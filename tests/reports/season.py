"""A small fertigated farm, and a season on it in which much goes wrong."""

FARM = """
format = 1
node = [{ id = "head" }, { id = "field" }]
pipe = [{ id = "main", from = "head", to = "box", material = "pvc", length_m = 60, inner_mm = 70 }]
zone = [
  { id = "a", name = "=1+1 <b>东</b>", valve = "field:1", at = "box", method = "drip", area_ha = 0.4, flow_m3h = 12, pressure_kpa = 140, crop = "grape", soil = "loam" },
  { id = "b", valve = "field:2", at = "box", method = "drip", area_ha = 0.35, flow_m3h = 10, pressure_kpa = 140, crop = "grape", soil = "loam" },
  { id = "c", valve = "field:3", at = "box", method = "drip", area_ha = 0.45, flow_m3h = 13, pressure_kpa = 140, crop = "grape", soil = "loam" },
]
holder = [{ id = "li", name = "Li", zones = ["a", "b"], quota_m3 = 750, per = "month" }]
pump = [{ id = "well", output = "head:1", curve = [[0, 36], [13, 30], [22, 20]] }]
filter = [{ id = "discs", kind = "disc", flush_outputs = ["head:2"], inlet = "before", outlet = "after", flush_every_minutes = 200 }]
injector = [{ id = "urea", output = "head:4", rate_lh = 40 }]
sensor = [
  { id = "before", measures = "pressure_kpa", input = "head:a1", signal = "4-20mA", range = [0, 600] },
  { id = "after", measures = "pressure_kpa", input = "head:a2", signal = "4-20mA", range = [0, 600] },
  { id = "meter", measures = "flow_m3h", input = "head:d1", signal = "pulse", litres_per_pulse = 10 },
]

[farm]
id = "plot"
name = "Three blocks"
timezone = "Asia/Shanghai"
latitude = 38.5
longitude = 106.0

[timing]
report_seconds = 300
idle_report_seconds = 3600

[supply]
max_flow_m3h = 15
meter = "meter"

[[program]]
id = "evening"
zones = "all"
start = "18:00"
minutes = 90
every_days = 3
first_day = 2027-05-01
fertigate = { injector = "urea", litres_per_ha = 50 }
"""  # noqa: E501

FAULTS = [
    "power-cut@+6 18:50+40m",
    "node-offline:field@+15 19:40+50m",
    "filter-clog@+24 18:20+1h",
    "supervisor-down@+33 20:00+2h",
    "valve-stuck-shut:b@+42 17:00+8h",
    "burst@+51 18:40+30m",
    "valve-stuck-open:a@+60 18:30+2h",
]
