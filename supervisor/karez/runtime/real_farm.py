"""`karez run`: the supervisor of a real farm."""

import asyncio
import datetime as dt
import logging
import os
import signal
import socket
from contextlib import AsyncExitStack, closing, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path

from karez.addresses import (
    Address,
    Credentials,
    ListenAddress,
    external_broker,
    is_loopback,
    local_address,
)
from karez.farm.model import Farm
from karez.modbus.link import ModbusLink
from karez.mqtt.client import MqttLink
from karez.nodes.logins import publish_logins
from karez.runtime.clock import RealClock
from karez.runtime.farm_file import FarmFile
from karez.runtime.service import Service
from karez.runtime.supervisor import Supervisor
from karez.store.backup import back_up_if_due, back_up_if_upgraded
from karez.store.folder import ADDRESS_FILE, lock_folder
from karez.store.history import URL_VARIABLE, History
from karez.store.secrets import Secrets
from karez.store.state import StateStore
from karez.weather.feed import WeatherFeed
from karez.web.server import check_certificate
from karez_shared import frames

log = logging.getLogger(__name__)

BACKUP_POLL_S = 30


async def run_farm(
    path: Path,
    data: Path,
    http: ListenAddress,
    broker: Address | None,
    embedded: ListenAddress,
    tls: Path | None = None,
) -> None:
    farm_file = FarmFile(path)
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, farm_file.ask_reload)
    farm = farm_file.load()
    if tls:
        check_certificate(tls)
    history = History(data, os.environ.get(URL_VARIABLE))
    async with AsyncExitStack() as stack:
        stack.enter_context(lock_folder(data))
        secrets = Secrets(data)
        back_up_if_upgraded(path, data, version("karez"))
        publish_logins(farm, secrets)
        http_socket = stack.enter_context(http.open())
        login = external_broker(farm, broker, secrets.broker_password())
        login = login or await _start_broker(embedded, stack)
        link = MqttLink(login, frames.topic(farm.site.id, "+", frames.UP))
        state = stack.enter_context(closing(StateStore(data, farm.site.id)))
        modbus = ModbusLink(farm)
        service = Service(farm, farm_file, data, secrets, state, history, link, RealClock(), modbus)
        url = f"{'https' if tls else 'http'}://{local_address(http_socket)}/"
        _write_address(data / ADDRESS_FILE, url, stack)
        _announce(farm, url, secrets, service.site.accounts.first_admin_code)
        await service.run(
            http_socket,
            partial(modbus.run, service.supervisor),
            WeatherFeed(service.supervisor, path.parent, RealClock()).run,
            partial(_run_backups, service.supervisor, path, data),
            partial(_feed_watchdog, service.supervisor),
            tls=tls,
        )


async def _start_broker(embedded: ListenAddress, stack: AsyncExitStack) -> Credentials:
    from karez.mqtt.broker import embedded_broker  # a farm with Mosquitto saves the memory

    listener = stack.enter_context(embedded.open())
    await stack.enter_async_context(embedded_broker(listener))
    if is_loopback(listener):
        log.info("The embedded broker is for this machine only; nodes need --broker-host 0.0.0.0")
    return Credentials(local_address(listener))


def _write_address(path: Path, url: str, stack: AsyncExitStack) -> None:
    with suppress(OSError):  # a full disk must not stop the water
        path.write_text(url)
        stack.callback(path.unlink, missing_ok=True)


def _announce(farm: Farm, url: str, secrets: Secrets, code: str | None) -> None:
    name = farm.site.name or farm.site.id
    print(f"Karez is running {name} at {url}", flush=True)
    print(f"The token is in {secrets.token_source}", flush=True)
    if code:
        print(f"Open the page and make the first admin with this code: {code}", flush=True)


async def _run_backups(supervisor: Supervisor, farm_path: Path, data: Path) -> None:
    while True:
        await asyncio.sleep(BACKUP_POLL_S)
        today = dt.datetime.now(supervisor.farm.tz).date()
        error = await asyncio.to_thread(back_up_if_due, farm_path, data, today)
        supervisor.set_condition("backup-failed", error)


async def _feed_watchdog(supervisor: Supervisor) -> None:
    """Tells systemd that control is alive, for as long as it is."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    period_s = int(os.environ.get("WATCHDOG_USEC", 30_000_000)) / 4e6
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.setblocking(False)
        while True:
            if supervisor.healthy:
                with suppress(OSError):
                    systemd.sendto(
                        b"READY=1\nWATCHDOG=1", address.replace("@", "\0", address[0] == "@")
                    )
            await asyncio.sleep(period_s)
