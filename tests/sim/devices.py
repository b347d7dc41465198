"""A control head with a probe on a node's RS485 line, and a meter that the supervisor polls."""

from tests.sim.field.head import Rig

DEVICES = """
[[device]]
id = "probe"
profile = "dfrobot-sen0601"
node = "c"

[[device]]
id = "clamp"
profile = "tuf-2000m"
serial = "/dev/ttyUSB0"
"""
SENSORS = """sensor = [
{id = "soil", measures = "soil_moisture_percent", signal = "modbus", input = "probe:moisture"},
{id = "clamp-flow", measures = "flow_m3h", signal = "modbus", input = "clamp:flow"},
"""


def rig_with_devices():
    return Rig(("sensor = [\n", SENSORS), add=DEVICES)
