import pytest

from karez.control.controller import Controller
from tests.runtime.bench import PLOT
from tests.support.aio import in_event_loop
from tests.support.site import HEAD, serve, status


@in_event_loop
async def test_a_zone_is_open_only_once_its_node_says_so_and_all_is_logged(tmp_path):
    bench, api = serve(tmp_path)
    form = {"Content-Type": "application/x-www-form-urlencoded"}  # as curl -d sends it
    answer = await api.post("zones/beans/run", content='{"minutes": 5}', headers=form)
    assert answer.status_code == 200
    beans = (await status(api))["zones"][0]
    assert (beans["id"], beans["open"], beans["state"]) == ("beans", False, "opening")
    bench.run(60)
    assert (await status(api))["zones"][0]["open"]
    await api.post("zones/beans/stop")
    bench.run(80)  # history keeps one reading a minute
    assert not (await status(api))["zones"][0]["open"]

    [run] = (await api.get("runs")).json()["runs"]
    assert (run["zone"], run["by"], run["outcome"]) == ("beans", "operator", "stopped")
    assert run["due_at"] == "2027-06-01T12:00:05Z"
    events = (await api.get("events", params={"subject": "beans"})).json()["events"]
    assert [e["kind"] for e in events if e["by"] == "operator"] == ["stop-zone", "run-zone"]
    since = {"since": "2027-06-01T13:00:30+01:00", "limit": 2}
    assert [r["sensor"] for r in (await api.get("readings", params=since)).json()["readings"]] == [
        "line"
    ] * 2


@in_event_loop
async def test_commands_need_no_body_and_can_be_sent_twice(tmp_path):
    _, api = serve(tmp_path)
    for path, paused, stopped in [
        ("pause", True, False),
        ("emergency-stop", True, True),
        ("resume", False, True),
        ("emergency-stop/reset", False, False),
        ("stop", False, False),
        ("zones/leeks/skip", False, False),
    ]:
        for _ in range(2):
            assert (await api.post(path)).status_code == 200
            now = await status(api)
            assert (now["paused"], now["emergency_stop"]) == (paused, stopped)
    await api.post("pause", json={"minutes": 30})
    assert (await status(api))["paused_until"] == "2027-06-01T13:30:05+01:00"


@in_event_loop
async def test_a_refusal_says_why(tmp_path):
    _, api = serve(tmp_path)
    await api.put("mode", json={"mode": "off"})
    answer = await api.post("zones/beans/run", json={"minutes": 5})
    assert answer.status_code == 409
    assert "mode is off" in answer.json()["error"]
    for path in "zones/kale/stop", "alarms/none/acknowledge", "nothing":
        answer = await api.post(path)
        assert (answer.status_code, list(answer.json())) == (404, ["error", "message"])


@in_event_loop
async def test_acknowledging_an_alarm_is_logged(tmp_path):
    _, api = serve(tmp_path)
    await api.post("emergency-stop")
    [alarm] = (await status(api))["alarms"]
    await api.post(f"alarms/{alarm['id']}/acknowledge")
    [logged] = (await api.get("alarms")).json()["alarms"]
    assert (logged["raised_at"], logged["acknowledged_by"]) == (alarm["raised_at"], "operator")


@in_event_loop
async def test_an_alarm_is_acknowledged_by_name(tmp_path):
    _, api = serve(tmp_path)
    await api.post("emergency-stop")
    [alarm] = (await status(api))["alarms"]
    path = f"alarms/{alarm['id']}/acknowledge"
    for name in '""', '" "', "5", '"a\\u0000"', '"\\ud800"', f'"{"x" * 61}"':
        answer = await api.post(path, content=f'{{"by": {name}}}')
        assert (answer.status_code, answer.json()["error"][:3]) == (422, "by:")
    await api.post(path, json={"by": " 王 芳\n"})
    [logged] = (await api.get("alarms")).json()["alarms"]
    assert logged["acknowledged_by"] == "王 芳 (operator)"


@in_event_loop
async def test_the_control_head_takes_its_commands_and_logs_them(tmp_path):
    bench, api = serve(tmp_path, PLOT + HEAD)
    assert (await api.put("injectors/urea/stock", json={"litres": 150})).status_code == 200
    for body in {}, {"litres": -1}, {"litres": "5"}, {"liters": 5}:
        assert (await api.put("injectors/urea/stock", json=body)).status_code == 422
    assert (await status(api))["injectors"][0]["stock_l"] == 150
    await api.post("zones/beans/run", json={"minutes": 10})
    bench.run(60)
    for path in "filters/discs/flush", "lockouts/beans/clear", "lockouts/supply/clear":
        assert (await api.post(path)).status_code == 200
    events = (await api.get("events")).json()["events"]
    asked = {event["kind"] for event in events if event["by"] == "operator"}
    assert asked == {"set-stock", "run-zone", "flush-filter", "clear-lockout"}
    for path in "filters/sand/flush", "lockouts/kale/clear":
        assert (await api.post(path)).status_code == 404
    assert (await api.put("injectors/acid/stock", json={"litres": 1})).status_code == 404


BAD_MINUTES = ["NaN", "Infinity", "1e999", "0", "-1", "true", '"5"', "[5]", "9" * 400]
BAD_BODIES = ["{", "[]", "5", '{"minuts": 5}', '{"\\ud800": 5}', "[" * 9000, b"\xff\xfe\xfd"]


@in_event_loop
async def test_bad_input_is_refused_and_changes_nothing(tmp_path):
    bench, api = serve(tmp_path)
    before = await status(api)
    for body in [f'{{"minutes": {minutes}}}' for minutes in BAD_MINUTES] + BAD_BODIES:
        for path in "zones/beans/run", "pause":
            answer = await api.post(path, content=body)
            assert answer.status_code in (400, 422), (path, body)
            assert answer.json()["error"]
    for body in None, {}, {"minutes": None}, {"minutes": 1441}:
        assert (await api.post("zones/beans/run", json=body)).status_code == 422
    assert (await api.post("pause", content=" " * 20_000)).status_code == 413
    assert "'auto'" in (await api.put("mode", json={"mode": "on"})).json()["error"]
    for query in "limit=0", "limit=1001", "since=today", "since=2027-06-01T00:00", "zone=beans":
        assert (await api.get(f"runs?{query}")).status_code == 422
    assert await status(api) == before
    assert bench.supervisor.healthy


@pytest.mark.parametrize("time", ["0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59-23:00"])
@in_event_loop
async def test_the_ends_of_the_calendar_are_just_times(tmp_path, time):
    _, api = serve(tmp_path)
    assert (await api.get("runs", params={"since": time})).json() == {"runs": []}


@in_event_loop
async def test_without_history_its_routes_say_so_and_the_rest_work(tmp_path):
    _, api = serve(tmp_path)
    (tmp_path / "history.sqlite").mkdir()
    assert (await api.get("runs")).status_code == 503
    assert (await api.post("zones/beans/run", json={"minutes": 1})).status_code == 200


@in_event_loop
async def test_failed_control_claims_neither_success_nor_health(tmp_path, monkeypatch):
    _, api = serve(tmp_path)
    monkeypatch.setattr(Controller, "on_request", lambda *_: 1 / 0)
    assert (await api.post("stop")).status_code == 503
    assert (await api.get("http://k/healthz")).status_code == 503
