import pytest

from tests.firmware.rig import FARM, KEY, NODE, Rig
from tests.firmware.wire import FaultyBroker
from tests.support.micropython import NodeProcess


@pytest.fixture(params=[None, 25], ids=["stepped-when-due", "polled"])
def rig(request):
    return Rig(poll_ms=request.param)


@pytest.fixture
def broker():
    with FaultyBroker() as broker:
        yield broker


@pytest.fixture
def device(tmp_path, broker):
    """A MicroPython node, not yet powered."""
    device = NodeProcess(tmp_path, FARM, NODE, KEY, broker.port)
    yield device
    device.kill()
    print(device.console())


@pytest.fixture
def online(device, broker):
    device.start()
    broker.report()
    return device
