"""Runs alerts, the heartbeat and Home Assistant, and restarts any that fails."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from karez.addresses import Credentials
from karez.alerts.notifier import Alerts
from karez.homeassistant.link import serve_home_assistant
from karez.runtime.supervisor import Supervisor

log = logging.getLogger(__name__)

RESTART_S = 30.0


async def run_notifications(supervisor: Supervisor, alerts: Alerts, login: Credentials) -> None:
    """Runs until cancelled."""

    async def deliver() -> None:
        alerts.catch_up(supervisor.status())
        await alerts.deliver(lambda: supervisor.farm)

    jobs: dict[str, Callable[[], Awaitable[None]]] = {
        "Sending alerts": deliver,
        "The heartbeat": lambda: alerts.send_heartbeats(lambda: supervisor.healthy),
        "The link to Home Assistant": lambda: serve_home_assistant(supervisor, login),
    }
    supervisor.listeners.append(alerts.on_record)
    try:
        async with asyncio.TaskGroup() as tasks:
            for name, job in jobs.items():
                tasks.create_task(_restart_on_failure(name, job))
    finally:
        supervisor.listeners.remove(alerts.on_record)


async def _restart_on_failure(name: str, job: Callable[[], Awaitable[None]]) -> None:
    """Nothing here is worth stopping the water for."""
    while True:
        try:
            await asyncio.ensure_future(job())
        except Exception:
            log.exception("%s failed, and will start again", name)
        if (task := asyncio.current_task()) and task.cancelling():
            return
        await asyncio.sleep(RESTART_S)
