import asyncio

import pytest

from karez.addresses import LOOPBACK, Address, Credentials
from karez.mqtt.client import close_socket, new_client
from tests.support.aio import in_event_loop
from tests.support.mosquitto import Mosquitto

pytestmark = pytest.mark.realtime


@in_event_loop
async def test_a_socket_that_closes_just_after_a_publish_is_not_watched(tmp_path):
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    with Mosquitto(tmp_path) as broker:
        client = await new_client(Credentials(Address(LOOPBACK, broker.port))).__aenter__()
        publishing = asyncio.create_task(client.publish("t/a", b"frame"))
        await asyncio.sleep(0)  # it has asked for the socket to be watched
        close_socket(client)
        await asyncio.sleep(0)
        publishing.cancel()
        await asyncio.wait([publishing])
    assert errors == []
