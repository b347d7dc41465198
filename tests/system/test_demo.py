import signal
import time

import pytest

from tests.demo.edits import with_a_new_block
from tests.support.farms import EXAMPLES, edited
from tests.support.process import Karez, wait_for

pytestmark = pytest.mark.realtime


def test_water_is_running_when_the_address_is_printed_and_ctrl_c_leaves_nothing(tmp_path):
    with Karez(tmp_path, "demo", "--speed", 1, token="") as demo:
        assert demo.http.get(demo.url, follow_redirects=True).is_success
        assert demo.get("me")["role"] == "admin"
        assert demo.open_zones()
        assert demo.get("status")["pumps"][0]["on"]
        assert list(tmp_path.glob("karez-*/demo"))
        demo.process.send_signal(signal.SIGINT)
        assert demo.process.wait(30) == 0
        assert not list(tmp_path.glob("karez-*/"))
        assert "Traceback" not in demo.output()


def test_flat_out_and_frozen_midway_no_node_seems_late_and_every_dose_is_right(tmp_path):
    farm = tmp_path / "farm.toml"
    ignored = '[broker]\nhost = "127.0.0.1"\nport = 1'
    farm.write_text(
        edited(EXAMPLES / "vineyard.toml", ("minutes = 90", "minutes = 20"), add=ignored)
    )
    with Karez(tmp_path, "demo", farm, "--speed", 5000, "--history-days", 0) as demo:
        demo.process.send_signal(signal.SIGSTOP)
        time.sleep(1)
        demo.process.send_signal(signal.SIGCONT)

        def finished():
            done = [run for run in demo.log("runs") if run["outcome"] != "owed"]
            return len(done) >= 8 and done

        for run in wait_for(finished, 120):
            assert (run["outcome"], run["watered_s"]) == ("done", pytest.approx(1200, rel=0.02))
        assert demo.log("alarms") == []


def test_the_same_folder_carries_on_where_it_was(tmp_path):
    with Karez(tmp_path, "demo", "--data", tmp_path / "data", "--history-days", 0) as demo:
        runs = {run["id"] for run in demo.log("runs")}
        demo.kill()
        demo.start()
        assert demo.open_zones()
        assert {run["id"] for run in demo.log("runs")} == runs

        demo.post("stop")
        assert demo.stop() == 0
        demo.start()
        assert demo.open_zones()
        assert len(demo.log("runs")) == 2 * len(runs)
        assert not (tmp_path / "data/state.sqlite").exists(), "that is a real farm's"


def test_it_opens_with_a_past_that_is_over_and_done_with(tmp_path):
    with Karez(tmp_path, "demo", "--speed", 1, "--history-days", 1) as demo:
        wait_for(lambda: "history is complete" in demo.output(), 300)
        past = [run for run in demo.log("runs") if run["outcome"] != "owed"]
        assert [run["outcome"] for run in past] == ["done"] * 8
        assert all(run["metered"] and run["fertiliser_l"]["nitrogen"] for run in past)
        cleared = {alarm["kind"] for alarm in demo.log("alarms") if alarm["cleared_at"]}
        assert cleared == {"node-offline", "sensor-dead"}
        assert demo.alarms() == {}
        assert len(demo.log("readings", subject="s1-soil")) > 100


def test_the_field_follows_edits_of_its_copy_and_the_given_file_is_left_alone(tmp_path):
    given, copy = tmp_path / "farm.toml", tmp_path / "data/demo/farm.toml"
    given.write_text(text := (EXAMPLES / "demo.toml").read_text())
    arguments = "--data", tmp_path / "data", "--speed", 30, "--history-days", 0
    with Karez(tmp_path, "demo", given, *arguments) as demo:
        copy.write_text(with_a_new_block(text))

        def reading():
            return [s["value"] for s in demo.get("status")["sensors"] if s["id"] == "new-soil"]

        wait_for(lambda: any(reading()))
        demo.post("stop")
        demo.post("zones/new/run", minutes=30)
        wait_for(lambda: demo.get("demo")["open_zones"] == ["new"])
        wait_for(lambda: demo.get("demo")["flow_m3h"] == pytest.approx(10, rel=0.2))
        assert demo.log("alarms") == []
    assert given.read_text() == text
