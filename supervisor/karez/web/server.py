"""Runs uvicorn as a task on the supervisor's event loop."""

import asyncio
import socket
import ssl
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from karez.errors import CommandError


class _EmbeddedServer(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        """Signals belong to the supervisor, which must save its state first."""
        yield


def check_certificate(path: Path) -> None:
    """Before anything starts, so that a wrong file is bad input and not a crash."""

    def refuse_passphrase() -> str:
        raise CommandError(f"{path}: the key has a passphrase; remove it with `openssl pkey`")

    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(path, password=refuse_passphrase)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise CommandError(f"{path}: the key is not this certificate's; use its own") from None
        raise CommandError(
            f"{path}: not a PEM certificate with its key, as ASCII text (not UTF-16); join the two"
            " with `cat certificate.pem key.pem > karez.pem`"
        ) from None
    except OSError as error:
        raise CommandError(f"{path}: {error.strerror}; give --tls a PEM file") from None


async def serve_http(app: ASGIApp, listener: socket.socket, tls: Path | None = None) -> None:
    """Serves until cancelled. `tls` is a PEM file with a certificate and its key."""
    config = uvicorn.Config(
        app,
        ssl_certfile=tls,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server = _EmbeddedServer(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await serving
