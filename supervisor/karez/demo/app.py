"""`karez demo`: the real supervisor and broker, with simulated nodes on a virtual clock."""

import asyncio
import datetime as dt
import logging
import socket
import tempfile
import time
from contextlib import AsyncExitStack, closing
from functools import partial
from pathlib import Path

from karez.addresses import LOOPBACK, Address, Credentials, Listener, local_address
from karez.control.controller import Controller
from karez.control.effects import Now
from karez.demo import farm_copy
from karez.demo import past as demo_past
from karez.demo import start as demo_start
from karez.demo.clock import DemoClock, Flights
from karez.demo.invitation import invitation
from karez.demo.panel import FaultPanel
from karez.farm.model import Farm
from karez.mqtt.broker import embedded_broker
from karez.runtime.farm_file import FarmFile
from karez.runtime.service import Job, Service
from karez.runtime.supervisor import Supervisor
from karez.sim.field.spec import choose_field
from karez.sim.nodes.devices import Polls
from karez.sim.site import SimulatedSite
from karez.store.folder import lock_folder
from karez.store.history import History
from karez.store.secrets import Secrets
from karez.store.state import StateStore
from karez_shared import frames

_RESTART_GAP_S = 120  # readings may be a little newer than the saved state
_LONGEST_WARM_UP_S = 15
_ANY_PORT = Listener("the embedded broker", LOOPBACK, "loopback", 0, "", 0)


async def run_demo(
    path: Path,
    data: Path | None,
    http: Listener,
    speed: float,
    history_days: int,
    field: str,
    seed: int,
) -> None:
    text = farm_copy.checked_text(path)
    logging.getLogger("karez.links").setLevel(logging.WARNING)
    async with AsyncExitStack() as stack:
        data = data or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="karez-")))
        stack.enter_context(lock_folder(data))
        # A folder of its own: runs made on a virtual clock must never pass for a real farm's,
        # and no real farm's alert channels are found there.
        folder = data / "demo"
        secrets = Secrets(folder)
        farm_file = FarmFile(farm_copy.working_copy(text, path, folder))
        farm = farm_file.load()
        spec = choose_field(field, farm, seed)
        http_socket = stack.enter_context(http.open())
        broker_socket = stack.enter_context(_ANY_PORT.open())
        await stack.enter_async_context(embedded_broker(broker_socket))
        state = stack.enter_context(closing(StateStore(folder, farm.site.id)))
        past_days = 0 if state.saved_at_s else history_days

        keys, login, flights = (
            secrets.node_keys(farm),
            Credentials(local_address(broker_socket)),
            Flights(),
        )
        link = flights.link(login, frames.topic(farm.site.id, "+", frames.UP))
        field_link = flights.link(login, frames.topic(farm.site.id, "+", frames.DOWN))
        start = dt.datetime.fromtimestamp(_first_moment_s(farm, keys, state), dt.UTC)
        clock = DemoClock(start.timestamp(), flights)
        clock.speed = speed
        site = SimulatedSite(
            farm, keys, clock.timeline, start, seed, field_link.publish, field=spec
        )
        panel = FaultPanel(site, clock)
        polls = Polls(site.field, clock.timeline, seed, lambda *r: _read(service.supervisor, *r))
        drives = _Drives(site, panel, polls, secrets)
        service: Service = Service(
            farm, farm_file, folder, secrets, state, History(folder), link, clock, drives, panel
        )

        past = partial(demo_past.fill, service.site.archive, farm, start, past_days, spec)
        await service.run(
            http_socket,
            partial(field_link.run, _Field(site)),
            partial(_drive, clock, service, http_socket, past),
        )


class _Field:
    """The nodes' end of the broker."""

    def __init__(self, site: SimulatedSite) -> None:
        self._site = site

    def on_frame(self, topic: str, frame: bytes) -> None:
        self._site.deliver(topic, frame)

    def on_link(self, up: bool) -> None:
        """The nodes never notice: their clock stands still while the link is down."""


class _Drives:
    """What the supervisor reaches without the broker."""

    def __init__(
        self, site: SimulatedSite, panel: FaultPanel, polls: Polls, secrets: Secrets
    ) -> None:
        self._site, self._panel, self._polls, self._secrets = site, panel, polls, secrets

    def set_point(self, device_id: str, point: str, percent: float) -> None:
        self._site.field.set_point(device_id, point, percent)

    def follow(self, farm: Farm) -> None:
        self._site.rebuild(farm, self._secrets.node_keys(farm))
        self._polls.wire_to(self._site.field)
        self._panel.follow_field()


def _read(supervisor: Supervisor, sensor_id: str, value: float | None) -> None:
    if sensor_id in supervisor.farm.sensor:
        supervisor.on_reading(sensor_id, value)


def _first_moment_s(farm: Farm, keys: dict[str, bytes], state: StateStore) -> float:
    """A folder that was used before carries on from its own time, which never goes back."""
    if not state.saved_at_s:
        return demo_start.first_moment_s(farm, time.time())
    now = Now(0, state.saved_at_s + _RESTART_GAP_S)
    if demo_start.is_owed_water(Controller(farm, keys, state.saved, "0" * 8, now).status(now)):
        return now.wall_s
    return demo_start.first_moment_s(farm, now.wall_s)


async def _drive(clock: DemoClock, service: Service, http: socket.socket, past: Job) -> None:
    await _warm_up(clock, service.supervisor)
    status = service.supervisor.status()
    doing = "A rotation is under way" if demo_start.is_watering(status) else "Nothing is running"
    print(f"{doing} on {status.name or status.farm}, at {clock.speed:g} times real speed.")
    entry = service.site.accounts.entry_link("demo", "admin")
    print(invitation(Address(*http.getsockname()[:2]), entry), flush=True)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(clock.follow_real_time())
        await past()


async def _warm_up(clock: DemoClock, supervisor: Supervisor) -> None:
    """Runs flat out until the water does, or until it is plain that it will not."""
    soon_s = clock.now().wall_s + 2 * demo_start.LEAD_S
    give_up_s = time.monotonic() + _LONGEST_WARM_UP_S
    while time.monotonic() < give_up_s:
        second_ms = clock.timeline.now_ms + 1000
        while clock.timeline.now_ms < second_ms:
            await clock.step(second_ms)
        status = supervisor.status()
        if demo_start.is_watering(status):
            return
        if clock.now().wall_s > soon_s and not demo_start.is_waiting_for_water(status):
            return
