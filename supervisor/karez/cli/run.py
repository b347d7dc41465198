"""`karez run`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from karez.addresses import HTTP_PORT, LOOPBACK, MQTT_PORT, ListenAddress, parse_broker
from karez.cli.options import BrokerAddress, DataPath, FarmPath, HttpPort


def run(
    farm: FarmPath,
    data: DataPath,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where HTTP listens; 0.0.0.0 for the network.")
    ] = LOOPBACK,
    port: HttpPort = None,
    broker: BrokerAddress = None,
    broker_host: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Where the embedded broker listens; as --host."),
    ] = None,
    broker_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help=f"Its port; {MQTT_PORT} if left out."),
    ] = None,
    tls: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Serve HTTPS: one PEM file with certificate and key."),
    ] = None,
) -> None:
    """Supervise a farm."""
    external = None if broker is None else parse_broker(broker)
    http = ListenAddress("HTTP", host, "--host", port, "--port", HTTP_PORT)
    embedded = ListenAddress(
        "the embedded broker",
        broker_host or host,
        "--broker-host",
        broker_port,
        "--broker-port (to use a broker that is already there, pass --broker HOST:PORT)",
        MQTT_PORT,
    )

    from karez.runtime.process import run_process
    from karez.runtime.real_farm import run_farm

    run_process(partial(run_farm, farm, data, http, external, embedded, tls))
