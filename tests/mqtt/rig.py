"""A running MqttLink, with a receiver that keeps what it is given."""

from contextlib import asynccontextmanager

from karez.addresses import LOOPBACK, Address, Credentials
from karez.mqtt.client import MqttLink
from tests.support import aio


class RecordingReceiver:
    def __init__(self):
        self.frames, self.links = [], []

    def on_frame(self, topic, frame):
        self.frames.append(frame)

    def on_link(self, up):
        self.links.append(up)


@asynccontextmanager
async def running(port, *login):
    link = MqttLink(Credentials(Address(LOOPBACK, port), *login), "t/+")
    heard = RecordingReceiver()
    async with aio.running(link.run(heard)):
        yield link, heard
