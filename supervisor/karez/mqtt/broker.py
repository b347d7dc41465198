"""The embedded broker, for a farm that has none of its own."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

log = logging.getLogger(__name__)

MAX_PACKET_BYTES = 1_000_000  # far over a frame: Home Assistant's discovery may pass here too

# Karez opens the socket itself, to explain a port in use and to learn a free one's number.
# Anyone may connect: frames are signed, so the broker is trusted with nothing.
_CONFIG = {
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


class _BoundedReader(StreamReaderAdapter):
    """amqtt would gather all that a packet announces, up to 256 MB, and copy it for each reader."""

    async def read(self, n: int = -1) -> bytes:
        if n > MAX_PACKET_BYTES:
            raise ValueError(f"a packet of {n} bytes; the limit is {MAX_PACKET_BYTES}")
        return await super().read(n)


@asynccontextmanager
async def embedded_broker(listener: socket.socket) -> AsyncIterator[None]:
    broker = Broker(_CONFIG)
    writers: set[asyncio.StreamWriter] = set()

    async def handle_client(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writers.add(writer)
        try:
            # A node that loses power closes nothing, and its old socket would stay for ever.
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            await broker.external_connected(
                _BoundedReader(reader), StreamWriterAdapter(writer), "default"
            )
        except (Exception, asyncio.CancelledError) as error:  # ends this client alone
            log.debug("Dropped a client of the embedded broker: %r", error)
        finally:
            writers.discard(writer)
            writer.close()

    await broker.start()
    server = await asyncio.start_server(handle_client, sock=listener)
    try:
        yield
    finally:
        server.close()
        for writer in writers:
            writer.close()
        with suppress(TimeoutError):
            async with asyncio.timeout(3):
                await broker.shutdown()
