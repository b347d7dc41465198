import pytest

from karez.control.requests import OrderWater, RunZone, SetWinterised
from karez.errors import BadInput, Refused
from karez.maintenance.rules import LISTS
from karez.maintenance.tasks import DAY_S, LogSnapshot, TaskAlarm, checklist, tasks
from karez.store.entries import LogEntry
from tests.support.farms import backyard, sensor, vineyard
from tests.support.plots import CROP_AND_SOIL, plot, steady
from tests.support.scenario import Scenario

FARM = vineyard()
FILTER = FARM.filters[0]
START_S = 1_811_808_000  # 2027-06-01, 00:00 UTC


class FakeUsage:
    """Ten of everything a day."""

    began_s = START_S

    def __init__(self, now_s, alarms=(), after_kpa=()):
        self.now_s, self.alarms, self.after_kpa = now_s, alarms, list(after_kpa)

    def used(self, measure, part, since_s):
        return 10 * (self.now_s - since_s) / DAY_S

    def after_flushes_kpa(self, part, since_s):
        return self.after_kpa


def entry(day, kind, subject="farm", **content):
    return LogEntry("e", 1, kind, subject, START_S + day * DAY_S, "li", START_S, content)


def on(day, *entries, farm=FARM, **usage):
    now_s = START_S + day * DAY_S
    return {t.id: t for t in tasks(farm, LogSnapshot(entries, now_s), FakeUsage(now_s, **usage))}


@pytest.mark.parametrize(
    ("id_", "day"),
    [
        ("round", 30),
        ("pump-service:well", 200),
        ("valve-service:r1", 500),
        (f"filter-clean:{FILTER.id}", 50),
    ],
)
def test_a_task_becomes_due_soon_then_due_and_starts_again(id_, day):
    assert [on(day * share)[id_].state for share in (0.7, 0.9, 1)] == ["later", "soon", "due"]
    rule, _, part = id_.partition(":")
    done = entry(day, "task-done", part or "farm", task=rule)
    assert on(1.5 * day, done)[id_].share == pytest.approx(0.5)
    assert on(0.9 * day, done)[id_].state == "soon"
    done.content["struck"] = True
    assert on(1.5 * day, done)[id_].state == "due"


def test_a_filter_that_flushing_no_longer_cleans_is_due_but_one_bad_flush_is_not():
    def state(*shares):
        after_kpa = [share * FILTER.flush_at_kpa for share in shares]
        return on(1, after_kpa=after_kpa)[f"filter-clean:{FILTER.id}"].state

    assert state(0.3, 0.3, 0.9) == state(0.9) == "later"
    assert state(0.5, 0.6, 0.65) == "soon"
    assert state(0.3, 0.6, 0.72, 0.75) == "due"


def test_a_clogging_zone_comes_first_and_returns_if_the_work_did_not_help():
    alarms = [TaskAlarm(kind, "r2", {}, START_S) for kind in ("zone-clogging", "zone-flow-low")]
    assert [id_ for id_ in on(99, alarms=alarms) if "zone-" in id_] == ["zone-clogging:r2"]
    assert next(iter(on(99, alarms=alarms))) == "zone-clogging:r2"
    done = entry(1, "task-done", "r2", task="zone-clogging")
    assert "zone-clogging:r2" not in on(14, done, alarms=alarms)
    assert on(16, done, alarms=alarms)["zone-clogging:r2"].state == "due"


def test_winter_changes_the_tasks_and_clears_the_lists():
    ticks = [entry(1, "task-done", task=task) for task in ("open-shut", "close-drain")]
    winter = entry(100, "season", winterised=True)
    spring = entry(150, "season", winterised=False)
    assert "round" not in on(140, winter)
    assert on(145, winter)["well-run"].state == "due"
    assert on(153, winter, spring)["round"].share == pytest.approx(0.1)

    def ticked(day):
        snapshot = LogSnapshot([*ticks, winter, spring], START_S + day * DAY_S)
        return {i.id for season in LISTS for i in checklist(FARM, snapshot, season) if i.last_done}

    assert ticked(2) == {"open-shut", "close-drain"}
    assert (ticked(101), ticked(151)) == ({"close-drain"}, set())


def test_the_lists_hold_only_what_the_farm_has():
    def rules(farm):
        return {i.rule for season in LISTS for i in checklist(farm, LogSnapshot([], 0), season)}

    plant = {"open-pump", "close-pump", "well-run", "open-filter"}
    assert plant <= rules(FARM)
    assert not plant & rules(plot())
    assert "open-sprinklers" in rules(plot(method="sprinkler")) - rules(plot())


def test_a_farm_adds_changes_and_drops_tasks():
    farm = vineyard(
        add="""
[[task]]
id = "permit"
due = 2027-07-01
[[task]]
id = "valve-service"
part = "r1"
every_cycles = 100
[[task]]
id = "backup"
enabled = false
[[task]]
id = "oil"
part = "wel"
every_hours = 500
"""
    )
    assert [on(day, farm=farm)["permit"].state for day in (10, 20, 31)] == ["later", "soon", "due"]
    assert "permit" not in on(40, entry(25, "task-done", task="permit"), farm=farm)
    found = on(10, farm=farm)
    assert [found[f"valve-service:{zone}"].state for zone in ("r1", "r2")] == ["due", "later"]
    assert "backup" not in found
    assert (found["oil:wel"].uncounted, found["oil:wel"].state) == (True, "due")
    with pytest.raises(BadInput, match="add one of due, every_days"):
        backyard(add='[[task]]\nid = "never"')


@pytest.mark.parametrize("amount", ["minutes = 30", "minutes = 0"], ids=["program", "probe"])
def test_a_winterised_farm_gives_no_water_until_it_is_opened(amount):
    probe = sensor("probe", "soil_moisture_percent", "n:a1", range=[0, 80], zone='"z1"')
    keys = CROP_AND_SOIL + ("start_below_percent = 25" if amount == "minutes = 0" else "")
    farm = plot(keys, amount, add=probe)
    run = Scenario(farm, "12:00", "power-cut@15:00+1h", weather=steady(5)).until("12:05")
    run.request(RunZone("z1", minutes=60))
    assert run.until("12:10").on() == {"z1"}
    run.request(SetWinterised(True))
    assert run.until("12:11").on() == set()
    run.field.set_soil_moisture("z1", 20)
    for time in "14:00", "17:00", "+1 09:00":
        run.until(time)
        for request in RunZone("z1", minutes=5), OrderWater("z1", 1):
            with pytest.raises(Refused, match="winterised"):
                run.request(request)
    assert len(run.spans("valve", "z1")) == 1
    run.request(SetWinterised(False))
    assert run.until("+1 23:00").minutes("z1") > 30
    run.assert_safe()
