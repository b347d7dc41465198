from pymodbus.framer import FramerRTU
from pytest import approx

from karez.sim.nodes.devices import Polls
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


def sealed(text):
    content = bytes.fromhex(text)
    return content + FramerRTU.compute_CRC(content).to_bytes(2, "big")


def ask(board, frame):
    board.write_rs485(frame)
    return board.read_rs485()


def test_a_probe_answers_only_a_sound_request_at_its_own_line_settings():
    rig = rig_with_devices()
    board, request = rig.boards["c"], sealed("01 03 0000 0001")
    board.open_rs485(4800, "N", 1)
    assert ask(board, request) == b""
    board.open_rs485(9600, "N", 1)
    answer = ask(board, request)
    assert answer == sealed("01 03 02" + answer[3:5].hex())
    assert int.from_bytes(answer[3:5]) == approx(300, abs=3)
    assert ask(board, request[:-1] + b"\0") == ask(board, sealed("02 03 0000 0001")) == b""
    assert ask(board, sealed("01 03 0100 0001")) == sealed("01 83 02")
    rig.field.begin_fault("sensor-dead", "soil")
    assert ask(board, request) == b""


def test_the_supervisors_devices_are_polled_and_a_dead_one_gives_none():
    rig, readings = rig_with_devices().watering(), []
    Polls(rig.field, rig.timeline, 0, lambda *reading: readings.append(reading))
    rig.wait(5)
    rig.field.begin_fault("sensor-dead", "clamp-flow")
    rig.wait(5)
    assert readings == [("clamp-flow", approx(44, rel=0.01)), ("clamp-flow", None)]
