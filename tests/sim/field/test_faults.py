import pytest
from pytest import approx

from karez.errors import BadInput
from karez.sim.faults import parse_fault
from tests.sim.field.head import Rig


@pytest.mark.parametrize(
    ("kind", "id_", "flow_m3h"),
    [
        ("valve-stuck-shut", "near", 0),
        ("valve-stuck-open", "far", 44),
        ("burst", "near", 48),
        ("burst", "spur", 24 + 22.5),
        ("burst", None, 24 + 22.5),
        ("dry-source", None, 0),
        ("dry-source", "pump", 0),
        ("emitters-clog", "near", 16.8),
        ("coil-open", "near", 0),
        ("coil-short", "near", 0),
    ],
)
def test_a_fault_changes_the_flow_until_the_last_of_its_kind_ends(kind, id_, flow_m3h):
    rig = Rig().watering("near")
    rig.field.begin_fault(kind, id_)
    rig.field.begin_fault(kind, id_)
    rig.field.end_fault(kind, id_)
    rig.wait(10)
    assert rig.true("meter") == approx(flow_m3h, rel=0.04)
    assert rig.true("flowing") == bool(flow_m3h)
    assert rig.field.longest_dry_running_s >= 7 or flow_m3h
    rig.field.end_fault(kind, id_)
    rig.wait(120)
    assert rig.true("meter") == 24


def test_the_trace_shows_a_stuck_valve_and_not_its_coil():
    rig = Rig()
    rig.field.begin_fault("valve-stuck-shut", "near")
    rig.field.begin_fault("valve-stuck-open", "far")
    rig.run("near", 10)
    rig.run("far", 10)
    rig.wait(10)
    assert rig.changes("valve") == [("far", True)]


def test_other_severities_can_be_set():
    rig = Rig().watering()
    rig.field.set_zone_flow("far", 0.5)
    rig.field.set_leak("hub", 10)
    rig.wait(360)
    assert rig.field.flows.zone_m3h == approx({"near": 24, "far": 10}, rel=0.001)
    assert rig.field.leak_m3 == approx(1, rel=0.04)
    with pytest.raises(ValueError, match='did you mean "hub"'):
        rig.field.set_leak("hubb", 1)


def test_dead_sensors_fall_silent_and_forced_ones_read_as_told():
    rig = Rig().watering()
    board, edges = rig.boards["a"], []
    rig.field.force("well", 5)
    assert board.read_current_ua("a2") == approx(12_000, abs=150)
    assert board.read_contact("d2")
    for sensor in ("well", "meter", "flowing"):
        rig.field.begin_fault("sensor-dead", sensor)
    board.deliver_edges()
    board.watch_edges("d1", lambda *edge: edges.append(edge))
    rig.wait(60)
    board.deliver_edges()
    assert (board.read_current_ua("a2"), board.read_contact("d2"), edges) == (0, False, [])


@pytest.mark.parametrize(
    ("kind", "mv"), [("burst", 1000), ("coil-open", 500), ("coil-short", 5500)]
)
def test_coil_current_is_the_sum_of_a_nodes_coils(kind, mv):
    rig = Rig().watering()
    rig.field.begin_fault(kind, "far")
    assert rig.boards["b"].read_voltage_mv("a4") == mv


@pytest.mark.parametrize(
    ("what", "fix"),
    [
        ("valve-stuck-shut", "write valve-stuck-shut:ZONE"),
        ("burst:mian", 'did you mean "main"?'),
        ("sensor-dead:metre", 'did you mean "meter"?'),
        ("dry-source:near", 'there is no pump or supply "near"'),
    ],
)
def test_a_bad_field_fault_is_named_with_its_fix(what, fix):
    with pytest.raises(BadInput) as error:
        parse_fault(f"{what}@2027-06-01T21:10", Rig().farm)
    assert fix in str(error.value)
