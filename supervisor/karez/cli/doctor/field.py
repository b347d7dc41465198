"""The doctor's checks of what lies beyond this machine."""

import asyncio
from collections.abc import Iterator
from pathlib import Path

import aiomqtt

from karez.addresses import Address, Credentials, outside_broker
from karez.cli.modbus import read_points
from karez.cli.remote import ask
from karez.errors import BadInput
from karez.farm.model import Farm
from karez.mqtt.client import hang_up, new_client
from karez.store.secrets import Secrets

Finding = tuple[str, str, str]  # rule, level, message
_DEVICE_ALARMS = ("drive-not-set", "sensor-dead")


def check_broker(farm: Farm, data: Path, given: Address | None) -> Iterator[Finding]:
    password = Secrets(data).broker_password() if (data / "secrets").is_dir() else None
    if login := outside_broker(farm, given, password):
        try:
            asyncio.run(_log_in(login))
        except (aiomqtt.MqttError, OSError, UnicodeError) as error:
            mend = "check that it runs, and the user name and password"
            yield "broker", "fail", f"{login.address}: {error}; {mend}"
        else:
            yield "broker", "ok", f"{login.address} accepts the login"


async def _log_in(login: Credentials) -> None:
    client = new_client(login)
    try:
        async with client:
            pass
    finally:
        hang_up(client)


def check_devices(farm: Farm) -> Iterator[Finding]:
    """Only while no supervisor holds their serial ports."""
    for device in (each for each in farm.devices if not each.node):
        points = asyncio.run(read_points(device))
        if error := next((point["error"] for point in points if point["error"]), None):
            yield "device", "fail", f"{device.id}: {error}"
        else:
            yield "device", "ok", f"{device.id} answers"


def check_supervisor(data: Path) -> Iterator[Finding]:
    """Nodes and Modbus devices are the supervisor's to ask, so no serial port is fought over."""
    try:
        status = ask(data, "GET", "/status")
    except BadInput as error:
        yield "supervisor", "warn", f"the nodes were not checked: {error}"
        return
    yield "supervisor", "ok", "it answers"
    for node in status["nodes"]:
        if node["online"]:
            yield "node", "ok", f"{node['id']} answers"
        else:
            yield "node", "fail", f"{node['id']} does not answer; check its power and Wi-Fi"
    for alarm in status["alarms"]:
        if alarm["kind"] != "node-offline":
            is_grave = alarm["severity"] == "critical" or alarm["kind"] in _DEVICE_ALARMS
            yield (
                alarm["kind"],
                "fail" if is_grave else "warn",
                f"{alarm['cause']} {alarm['action']}",
            )
