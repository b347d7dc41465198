from datetime import UTC, datetime, timedelta

import pytest

from karez.errors import BadInput
from karez.sim.faults import Fault, parse_fault
from tests.sim.plot import FARM, june


@pytest.mark.parametrize(
    ("text", "kind", "node", "seconds"),
    [
        ("supervisor-down@2027-06-01T21:10", "supervisor-down", None, None),
        ("broker-down@2027-06-01 21:10:00+30s", "broker-down", None, 30),
        ("power-cut@2027-06-01T21:10+1d", "power-cut", None, 86400),
        ("power-cut:far@2027-06-01T21:10+1h30m", "power-cut", "far", 5400),
        ("node-offline:shed@2027-06-01T20:10+01:00+45m", "node-offline", "shed", 2700),
        ("node-reboot:shed@2027-06-01T19:10Z", "node-reboot", "shed", None),
        ("clock-jump@2027-06-01T21:10+1.5h", "clock-jump", None, 5400),
        ("clock-jump@2027-06-01T21:10-1h", "clock-jump", None, -3600),
    ],
)
def test_faults_are_read(text, kind, node, seconds):
    duration = seconds and timedelta(seconds=seconds)
    assert parse_fault(text, FARM) == Fault(kind, node, june(21, 10), duration)


def test_a_time_that_comes_twice_is_the_first():
    fault = parse_fault("power-cut@2027-10-31T02:30", FARM)
    assert fault.at == datetime(2027, 10, 31, 0, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("", "has no time"),
        ("power-cut", "power-cut@2027-06-01T21:10"),
        ("powercut@2027-06-01T21:10", 'did you mean "power-cut"?'),
        ("node-offline@2027-06-01T21:10", "use one of shed, far"),
        ("node-offline:shd@2027-06-01T21:10", 'did you mean "shed"?'),
        ("power-cut:@2027-06-01T21:10", "use one of shed, far"),
        ("broker-down:shed@2027-06-01T21:10", 'leave out ":shed"'),
        ("power-cut@21:10", "write it as 2027-06-01T21:10"),
        ("power-cut@2027-06-31T21:10", "not on the calendar"),
        ("power-cut@0001-01-01T00:00", "not on the calendar"),
        ("power-cut@2027-03-28T02:30", "write 2027-03-28T03:30"),
        ("power-cut@2027-06-01T21:10+45", "30s, 45m"),
        ("power-cut@2027-06-01T21:10+", "30s, 45m"),
        ("power-cut@2027-06-01T21:10+0m", "out of range"),
        ("power-cut@2027-06-01T21:10+99999999999999d", "out of range"),
        ("power-cut@2027-06-01T21:10-1h", "only a clock-jump"),
        ("clock-jump@2027-06-01T21:10", "+1h"),
    ],
)
def test_a_bad_fault_is_named_with_its_fix(text, fix):
    with pytest.raises(BadInput) as error:
        parse_fault(text, FARM)
    assert f'fault "{text}"' in str(error.value)
    assert fix in str(error.value)
