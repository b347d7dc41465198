"""Two farms on one PostgreSQL and one Mosquitto."""

import json
from contextlib import ExitStack

import pytest

from tests.support.micropython import NodeProcess
from tests.support.mosquitto import Mosquitto
from tests.support.postgres import Postgres
from tests.support.process import Karez, karez, wait_for

pytestmark = pytest.mark.realtime

FARM = """
format = 1

[supply]
pressure_kpa = 320
max_flow_m3h = 2.0

[farm]
id = "{name}"
timezone = "UTC"

[timing]
valve_travel_seconds = 0.3
report_seconds = 0.5

[[node]]
id = "box"

[[zone]]
id = "{name}-bed"
valve = "box:1"
method = "drip"
area_m2 = 50
flow_m3h = 0.5
"""


def start_farm(stack, folder, name, broker, url):
    folder.mkdir()
    path, data = folder / "farm.toml", folder / "data"
    path.write_text(FARM.format(name=name))
    settings = karez("node", "settings", path, "box", "--data", data)
    assert settings.returncode == 0, settings.stderr
    key = bytes.fromhex(json.loads(settings.stdout)["key"])
    node = stack.enter_context(NodeProcess(folder / "box", name, "box", key, broker.port))
    arguments = "run", path, "--data", data, "--broker", f"127.0.0.1:{broker.port}"
    return stack.enter_context(Karez(folder, *arguments, KAREZ_HISTORY_URL=url)), node


def water(name, supervisor, node, other_node):
    wait_for(lambda: supervisor.get("status")["nodes"][0]["online"])
    supervisor.post(f"zones/{name}-bed/run", minutes=0.03)
    wait_for(node.on)
    assert not other_node.on()
    wait_for(lambda: not node.on())


def outcomes(supervisor):
    runs = supervisor.http.get("api/v1/runs").json().get("runs", [])
    return [(run["zone"], run["outcome"]) for run in runs]


def test_farms_stay_apart_and_lose_nothing_while_the_database_is_down(tmp_path):
    with ExitStack() as stack:
        postgres, broker = stack.enter_context(Postgres()), stack.enter_context(Mosquitto(tmp_path))
        url = postgres.new_database()
        east, east_node = start_farm(stack, tmp_path / "east", "east", broker, url)
        west, west_node = start_farm(stack, tmp_path / "west", "west", broker, url)
        postgres.stop()
        try:
            water("east", east, east_node, west_node)
            water("west", west, west_node, east_node)
        finally:
            postgres.start()
        wait_for(lambda: outcomes(east) == [("east-bed", "done")])
        wait_for(lambda: outcomes(west) == [("west-bed", "done")])
