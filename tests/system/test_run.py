import json
import resource
import signal
import socket
import sys

import pytest

from tests.runtime.bench import PLOT
from tests.support.micropython import NodeProcess
from tests.support.mosquitto import Mosquitto, free_port
from tests.support.process import TOKEN, Karez, karez, wait_for

pytestmark = pytest.mark.realtime

QUICK = PLOT + "[timing]\nanswer_seconds = 2\nvalve_travel_seconds = 0\n"


@pytest.fixture
def farm(tmp_path):
    path = tmp_path / "plot.toml"
    path.write_text(QUICK)
    return path


def station(farm, *more, **options):
    more = more or ("--broker-port", 0)
    return Karez(farm.parent, "run", farm, "--data", farm.parent / "data", *more, **options)


def node_of(farm, *more):
    """A node with just what `karez node settings` prints."""
    printed = karez(
        *("node", "settings", farm, "shed", "--data", farm.parent / "data", *more),
        *("--wifi-ssid", "pump-house"),
        KAREZ_WIFI_PASSWORD="wifi-secret",
    )
    node = NodeProcess(farm.parent / "shed", "", "", b"", 0)
    node.settings = json.loads(printed.stdout)
    assert node.settings["broker"]["host"] == "127.0.0.1"
    node.write_settings()
    node.set_current_ma("a1", 8)
    return node


def water(run, node, zone, port):
    wait_for(lambda: run.http.post(f"api/v1/zones/{zone}/run", json={"minutes": 5}).is_success)
    wait_for(lambda: port in node.on() and zone in run.open_zones())


def test_a_node_waters_through_the_embedded_broker_edits_and_a_restart(farm):
    port = free_port()
    node = node_of(farm, "--broker", f"127.0.0.1:{port}")
    with station(farm, "--broker-port", port) as run, node:
        water(run, node, "beans", "1")

        farm.write_text(QUICK.replace("flow_m3h = 1", "flow_m3 = 1"))
        assert "flow_m3" in wait_for(lambda: run.alarms().get("farm-file-rejected"))["cause"]
        farm.write_text(QUICK.replace('id = "plot"', 'id = "other"'))
        wait_for(lambda: "restart" in run.alarms()["farm-file-rejected"]["cause"])
        farm.write_text(QUICK.replace('id = "plot"', 'id = "plot"\nname = "Renamed"'))
        run.process.send_signal(signal.SIGHUP)
        wait_for(lambda: run.get("status")["name"] == "Renamed")
        assert "farm-file-rejected" not in run.alarms()

        assert run.stop() == 0
        run.start()
        wait_for(lambda: run.open_zones() == {"beans"})
        assert len(node.changes()) == 1, "the valve never moved"
        run.post("zones/beans/stop")
        wait_for(lambda: not node.on())
        assert "Traceback" not in run.output()
        assert TOKEN not in run.output()


def test_watering_goes_on_with_corrupt_history_and_then_a_full_disk(farm):
    data = farm.parent / "data"
    (data / "secrets").mkdir(parents=True)
    (data / "secrets/broker-password").write_text("hunter2\n")
    (data / "history.sqlite").write_bytes(b"garbage" * 1000)
    with Mosquitto(farm.parent, {"pi": "hunter2"}) as broker:
        farm.write_text(
            QUICK + f'[broker]\nhost = "127.0.0.1"\nport = {broker.port}\nusername = "pi"'
        )
        address = ("--broker", f"127.0.0.1:{broker.port}")
        with station(farm, "--port", 0) as run, node_of(farm, *address) as node:
            water(run, node, "beans", "1")
            wait_for(lambda: run.http.get("api/v1/runs").json().get("runs"))
            alarm = run.alarms()["history-unavailable"]
            assert "history.sqlite.corrupt-1" in alarm["cause"]
            run.post(f"alarms/{alarm['id']}/acknowledge")
            wait_for(lambda: "history-unavailable" not in run.alarms())

            limits = resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
            water(run, node, "leeks", "2")
            wait_for(lambda: "state-unsaved" in run.alarms())
            resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, limits)
            wait_for(lambda: "state-unsaved" not in run.alarms())

            run.kill()
            run.start()
            wait_for(lambda: run.open_zones() == {"beans", "leeks"})
            assert {row["zone"] for row in run.log("runs")} == {"beans", "leeks"}
            assert "hunter2" not in run.output()


def test_an_exception_in_control_ends_the_process(farm):
    faulty = (
        "from karez.control.controller import Controller; from karez.cli.main import main;"
        "Controller.on_request = lambda *_: 1 / 0; main()"
    )
    with station(farm, program=(sys.executable, "-c", faulty)) as run:
        assert run.http.post("api/v1/stop").status_code == 503
        assert run.process.wait(30) == 70
        assert "ZeroDivisionError" in run.output()


def refusal(*arguments):
    result = karez(*arguments)
    assert (result.returncode, "Traceback" in result.stderr) == (2, False), result.stderr
    return result.stderr


def test_a_second_supervisor_a_busy_port_and_a_bad_folder_are_explained(farm):
    data, other = farm.parent / "data", farm.parent / "other"
    free = ("--port", 0, "--broker-port", 0)
    with station(farm, token="") as run, socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another Karez" in refusal("run", farm, "--data", data, *free)
        busy = ("--port", 0, "--broker-port", taken.getsockname()[1])
        assert "--broker-port" in refusal("run", farm, "--data", other, *busy)
        assert "not a folder" in refusal("run", farm, "--data", farm, *free)

        assert run.http.get("api/v1/status").status_code == 401
        token = (data / "secrets/token").read_text().strip()
        assert run.http.get(
            "api/v1/status", headers={"Authorization": f"Bearer {token}"}
        ).is_success


def test_bad_input_is_one_message_and_with_json_one_object(farm):
    data = ("--data", farm.parent / "data")
    assert 'did you mean "shed"' in refusal("node", "settings", farm, "shad", *data)
    assert "--speed" in refusal("demo", "--speed", "nan")
    assert "2027-06-01" in refusal("plan", farm, "--from", "June")
    farm.write_text(PLOT.replace("max_flow_m3h = 3", "max_flow_m3h = -3"))
    result = karez("node", "settings", farm, "shed", *data, "--json")
    answer = json.loads(result.stdout)
    assert (result.returncode, answer["error"]) == (2, result.stderr.strip())
    assert [(f["rule"], f["level"], f["subject"]) for f in answer["findings"]] == [
        ("farm-file", "fail", "[supply], max_flow_m3h")
    ]


def test_help_and_version_load_no_server_or_database():
    result = karez("--help", PYTHONPROFILEIMPORTTIME="1")
    assert all(command in result.stdout for command in ("run", "demo", "check", "plan", "simulate"))
    assert not any(name in result.stderr for name in ("fastapi", "sqlalchemy", "amqtt", "aiomqtt"))
    assert karez("--version").stdout.startswith("karez 0.")
