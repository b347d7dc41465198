"""An edit of the demo's farm file, with a new node, zone and probe."""

_ZONE = (
    '{ id = "new", valve = "far:1", at = "gate", method = "drip", area_ha = 1, flow_m3h = 10,'
    ' pressure_kpa = 140, crop = "grape", soil = "loam" },'
)
_PROBE = """
[[sensor]]
id = "new-soil"
measures = "soil_moisture_percent"
input = "far:a1"
signal = "4-20mA"
range = [0, 60]
zone = "new"
"""


def with_a_new_block(text):
    text = text.replace("node = [", 'node = [{ id = "far" },')
    return text.replace("zone = [", f"zone = [{_ZONE}") + _PROBE
