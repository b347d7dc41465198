"""The campaigns: fixed batches of seeds, lessons as scenarios, and proof that each can fail."""

import datetime as dt
from statistics import median

import pytest

from karez.control import requests as ask
from karez.control.journal import NEVER_MS
from karez.control.nodes.leases import Leases
from karez.control.runs.book import RunBook
from karez.control.runs.run import Run
from karez.farm.load import parse_farm
from karez.planning.feasibility import require_runnable
from karez.sim.chaos.campaign import DAY_S, LEAD_S, Measurement, make_fault, worst_of_each
from karez.sim.chaos.farms import NIGHT_START, STORM_START, draw_farm
from karez.sim.chaos.fault_plan import FaultPlan, MessageFaults
from karez.sim.chaos.healthy import HealthyCampaign
from karez.sim.chaos.outcome import outcome_of, run_campaign, run_seed, tally
from karez.sim.chaos.protection import LastingFault, ProtectionCampaign
from karez.sim.chaos.spans import Spans
from karez.sim.chaos.storm import START, StormCampaign
from karez.sim.field.spec import IDEAL, FieldSpec, SupplySpec
from karez.sim.randomness import random_stream
from karez_node.outputs import Outputs
from tests.support.cli import karez, karez_json

FED = 'minutes = 24\nfertigate = { injector = "tank", litres_per_ha = 6 }'
FLAT_CURVE = "[[0, 39], [20, 38], [30, 36]]"


def farm(
    start=STORM_START,
    amount="minutes = 10",
    curve="[[0, 48], [20, 38], [30, 26]]",
    litres=5,
    gauge=False,
    coil="ac",
    max_kpa=750,
):
    """Two sets: z1 and z2 on node n1, then z3 and z4 on n2. With no curve it is on the mains."""
    supply = ["[supply]", "max_flow_m3h = 20"]
    supply += ["retry_minutes = 2" * (start == STORM_START)]
    supply += ['meter = "meter"' * bool(litres), "pressure_kpa = 350" * (not curve)]
    supply += [f'pressure = "gauge"\nmax_pressure_kpa = {max_kpa}' * gauge]
    tables = [
        'format = 1\n[farm]\nid = "chaos"\ntimezone = "UTC"',
        *supply,
        f'[[node]]\nid = "head"\n[[node]]\nid = "n1"\ncoil = "{coil}"\n[[node]]\nid = "n2"',
        f'[[pump]]\nid = "p1"\noutput = "head:1"\ncurve = {curve}' * bool(curve),
        '[[sensor]]\nid = "meter"\nmeasures = "flow_m3h"\ninput = "head:d1"\nsignal = "pulse"\n'
        f"litres_per_pulse = {litres}" * bool(litres),
        '[[sensor]]\nid = "gauge"\nmeasures = "pressure_kpa"\ninput = "head:a1"\n'
        'signal = "4-20mA"\nrange = [0, 1000]' * gauge,
        '[[injector]]\nid = "tank"\noutput = "head:4"\nrate_lh = 200' * (amount == FED),
        '[[pipe]]\nid = "main"\nfrom = "head"\nto = "field"\nmaterial = "pvc"\n'
        "length_m = 40\ninner_mm = 70",
        *(
            f'[[zone]]\nid = "z{number}"\nvalve = "{valve}"\nat = "field"\nmethod = "drip"\n'
            "flow_m3h = 10\narea_ha = 1\npressure_kpa = 150"
            for number, valve in enumerate(["n1:1", "n1:2", "n2:1", "n2:2"], 1)
        ),
        f'[[program]]\nid = "main"\nstart = "{start}"\n{amount}',
        'groups = [["z1", "z2"], ["z3", "z4"]]',
    ]
    return "\n".join(tables)


def storm(farm_text, *faults, field=IDEAL, **plan):
    """Each fault is (kind[:id], minutes after 06:00, seconds that it lasts)."""
    made = []
    for what, minutes, lasts_s in faults:
        kind, _, id_ = what.partition(":")
        made.append(make_fault(kind, id_ or None, START + dt.timedelta(minutes=minutes), lasts_s))
    return StormCampaign(0, farm_text, field, FaultPlan(faults=made, **plan))


def protection(kind, at_s, id_=None, **options):
    text = farm(NIGHT_START, "minutes = 20", **options)
    return ProtectionCampaign(0, text, IDEAL, LastingFault(kind, at_s, id_))


def broken(campaign):
    return {breach.promise for breach in run_campaign(campaign).breaches}


def measured(campaign):
    return {each.name: each for each in run_campaign(campaign).measurements}


def freeze(campaign, sensor, value, from_s, until_s):
    """A sensor that lies blinds any control, though the judge takes it for healthy."""
    simulation = campaign.simulation
    simulation.timeline.call_at(1000 * from_s, lambda: simulation.field.force(sensor, value))
    simulation.timeline.call_at(1000 * until_s, lambda: simulation.field.force(sensor, None))
    return campaign


@pytest.mark.parametrize(
    ("campaign", "seed"),
    [
        (campaign, seed)
        for campaign, count in {"faults": 30, "healthy": 6, "protection": 12}.items()
        for seed in range(count)
    ],
)
def test_every_promise_holds(campaign, seed):
    assert run_seed(seed, campaign).breaches == []


def test_the_farms_are_runnable_and_of_every_kind():
    farms = []
    for seed in range(300):
        nightly, hurried = (
            parse_farm(draw_farm(random_stream(seed, "chaos farm"), each)) for each in (False, True)
        )
        for each in (nightly, hurried):
            require_runnable(each, f"seed {seed}")
        assert (nightly.sensors, nightly.pipes) == (hurried.sensors, hurried.pipes)
        assert not nightly.timing.model_fields_set
        assert "retry_minutes" not in nightly.supply.model_fields_set
        farms.append(nightly)
    counts = [len(each.zones) for each in farms]
    assert (min(counts), median(counts), max(counts)) == (2, 5, 30)
    assert {each.main_meter.litres_per_pulse for each in farms if each.main_meter} >= {1, 1000}
    assert {len(each.pumps) for each in farms} == {0, 1, 2}
    assert any(each.zones[0].flow_m3h < each.supply.min_flow_m3h for each in farms)
    assert any(each.supply.flow_switch for each in farms)
    assert any((each.supply.max_pressure_kpa or 750) < 680 for each in farms)


@pytest.mark.parametrize("seed", range(3, 13))
def test_a_drawn_farm_finishes_its_first_night_on_the_ideal_field(seed):
    campaign = HealthyCampaign(seed, field=IDEAL)
    campaign.finish_night(0)
    for job in campaign.jobs:
        assert campaign.water_share(job) == pytest.approx(1, abs=0.1 if job.cap_ms else 0.03)


LESSONS = {
    "the last reading of a dead meter node is not a burst main": lambda: storm(
        farm(curve=None), ("power-cut:head", 15, 480)
    ),
    "nor is it when the report of the flow's end is lost": lambda: storm(
        farm(curve=None), ("node-offline:head", 20.5, 300)
    ),
    "a valve whose node has lost power is not stuck": lambda: storm(
        farm(gauge=True), ("power-cut:n1", 5, 60)
    ),
    "a reading from the set before is no burst and no stuck valve": lambda: storm(
        farm(curve=None), ("node-offline:head", 10.5, 120)
    ),
    "nor is one that comes late": lambda: storm(
        farm(), network=MessageFaults(late=0.2, doubled=0.3, latest_ms=30_000)
    ),
    "a set that gives no flow at all is survived": lambda: storm(
        farm(curve=None), ("valve-stuck-shut:z1", 0.5, 300), ("valve-stuck-shut:z2", 0.5, 300)
    ),
    "valves latched open on a dead node are not blamed on another zone": lambda: storm(
        farm(coil="latching"), ("power-cut:n1", 9, 480)
    ),
    "with no gauge, a dead meter costs no zone its dose": lambda: storm(
        farm(), ("sensor-dead:meter", 5, 200)
    ),
    "a stuck valve's water is not counted towards another zone's volume": lambda: storm(
        farm(amount="volume_m3 = 2"), ("valve-stuck-open:z3", 3, 400)
    ),
}


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_lesson_of_an_earlier_storm_holds(lesson):
    assert run_campaign(LESSONS[lesson]()).breaches == []


def test_shut_off_pressure_is_not_taken_for_the_working_one_and_the_meter_for_dead():
    shut = [(f"valve-stuck-shut:{zone}", 0.5, 400) for zone in ("z1", "z2")]
    campaign = storm(farm(gauge=True), *shut)
    assert not broken(campaign)
    assert "meter-dead" not in {alarm.kind for alarm in campaign.simulation.alarms}


def test_a_flow_test_does_not_open_a_zone_that_is_on_hold():
    campaign = storm(farm(), ("burst:z1", 4, 480), actions=[(245, ask.HoldZone("z2", 0.2))])
    campaign.run()
    assert campaign.monitor.spans("open", "z2").within(0, 245)
    assert not campaign.monitor.spans("open", "z2").within(275, 245 + 720)


def test_a_pump_leased_without_regard_to_its_valves_is_caught(monkeypatch):
    def scenario():
        return storm(farm(litres=None), ("node-offline:n1", 2, 900))

    assert not broken(scenario())
    monkeypatch.setattr(Leases, "_cover_ms", lambda *_: NEVER_MS)
    assert "pump" in broken(scenario())


def test_a_forgotten_rinse_is_caught(monkeypatch):
    def scenario():
        return storm(farm(amount=FED), actions=[(720, ask.StopAll())])

    count = Run.set_watered

    def count_and_forget(run, watered_ms):
        count(run, watered_ms)
        run.rinse_left_ms = 0

    assert not broken(scenario())
    monkeypatch.setattr(Run, "set_watered", count_and_forget)
    assert "rinse" in broken(scenario())


def test_runs_that_are_not_resumed_are_caught(monkeypatch):
    def scenario():
        return storm(farm(), ("supervisor-down", 5, 20))

    assert not broken(scenario())
    restore = RunBook.__init__
    monkeypatch.setattr(
        RunBook, "__init__", lambda book, farm, _, *rest: restore(book, farm, {}, *rest)
    )
    assert "dose" in broken(scenario())


def test_a_node_that_ignores_its_leases_is_caught(monkeypatch):
    def scenario():
        return storm(farm(), ("supervisor-down", 2, 900))

    assert not broken(scenario())
    shut_due = Outputs.shut_due
    monkeypatch.setattr(
        Outputs, "shut_due", lambda outputs, now_ms: shut_due(outputs, now_ms - 2000)
    )
    assert "lease" in broken(scenario())


def test_dry_running_and_its_phantom_water_are_caught():
    campaign = freeze(storm(farm(), ("dry-source", 5, 240)), "meter", 20, 300, 540)
    assert broken(campaign) == {"flow-lost", "log", "dose"}


def test_over_pressure_is_caught():
    text = farm(curve="[[0, 70], [20, 38], [30, 22]]", gauge=True, max_kpa=640)
    seen = measured(storm(text, ("main-valve-shut", 5, 20)))["over-pressure"]
    assert 0 < seen.value <= seen.limit
    blind = freeze(storm(text, ("main-valve-shut", 5, 20)), "gauge", 370, 290, 330)
    assert "over-pressure" in broken(blind)


def test_a_fault_in_one_zone_does_not_excuse_the_lockout_of_another():
    campaign = storm(farm(), ("valve-stuck-shut:z4", 1, 30))
    campaign.simulation.field.set_zone_flow("z1", 3)  # unknown to the judge
    breaches = run_campaign(campaign).breaches
    assert [each.detail[:13] for each in breaches if each.promise == "blame"] == ["z1 is healthy"]


def test_an_alarm_of_the_supply_does_not_excuse_a_shortfall():
    campaign = storm(farm(), field=FieldSpec(supplies=SupplySpec(prime_seconds=3600)))
    campaign.run_to(1200)
    assert "supply" in {alarm.subject for alarm in campaign.simulation.status().alarms}
    assert sum(finding[0] == "dose" for finding in campaign.judge()) == 4


def test_only_the_zone_and_the_time_that_a_fault_touched_are_excused():
    faults = ("valve-stuck-open:z4", 3, 10), ("valve-stuck-shut:z1", 30, 300)  # z1 is long done
    excused = outcome_of(run_campaign(storm(farm(litres=None), *faults)))["excused"]
    assert (excused["zones"], excused["of_zones"]) == (1, 4)
    assert excused["zone_s"] == pytest.approx(13, abs=2)


def test_the_healthy_campaign_passes_a_healthy_farm_and_catches_each_harm():
    text = farm(NIGHT_START, FED)
    assert not broken(HealthyCampaign(0, text, IDEAL))
    harmed = HealthyCampaign(0, text, IDEAL)
    second_night = harmed.start + dt.timedelta(days=1)
    harmed.simulation.add_fault(make_fault("valve-stuck-shut", "z1", second_night))
    harmed.simulation.add_fault(make_fault("node-offline", "n2", second_night, 7200))
    assert broken(harmed) == {"lockout", "critical-alarm", "node-offline", "water", "fertiliser"}


def test_a_dry_source_is_timed_from_the_field():
    found = measured(protection("dry-source", LEAD_S + 300))
    assert found.keys() >= {"flow-lost", "dry-start", "retries", "retry-time", "logged-time"}
    assert all(each.observable and not each.has_failed for each in found.values())
    assert (found["flow-lost"].limit, found["dry-start"].limit) == (30, 120)


def test_a_coarse_meter_alone_is_given_three_pulse_gaps():
    found = measured(protection("dry-source", LEAD_S + 900, litres=1000))
    assert found["flow-lost-coarse"].limit == pytest.approx(3 * 180)
    assert not found["dry-start"].observable
    assert found["dry-start-coarse"].observable
    found = measured(protection("dry-source", LEAD_S + 900, litres=1000, gauge=True))
    assert found["flow-lost"].limit == 30


@pytest.mark.parametrize(
    ("kind", "options", "name", "is_observable"),
    [
        ("dry-source", {"litres": None}, "flow-lost", False),
        ("main-valve-shut", {"litres": None, "gauge": True}, "flow-lost", True),
        (
            "main-valve-shut",
            {"litres": None, "gauge": True, "curve": FLAT_CURVE},
            "flow-lost",
            False,
        ),
        ("burst", {"litres": None}, "burst-zone-first-night", False),
        ("burst", {"litres": 1000}, "burst-zone-first-night", False),
        ("burst", {"litres": 250}, "burst-zone-first-night", True),
        ("burst-main", {"litres": 1000}, "burst-main", False),
    ],
)
def test_what_no_sensor_could_tell_is_set_apart(kind, options, name, is_observable):
    id_ = {"burst": "z1", "burst-main": "main"}.get(kind)
    campaign = protection(kind, LEAD_S + 300, id_, **options)
    campaign.finish_night(0)
    found = [each for each in campaign.judge() if each[0] == name]
    assert found[0].observable == is_observable
    assert found[0].value > 0


@pytest.mark.parametrize(
    ("kind", "id_", "night", "name", "seconds"),
    [
        ("burst", "z1", 0, "burst-zone-first-night", 1100),
        ("burst", "z1", 1, "burst-zone-later", 1100),
        ("burst-main", "main", 0, "burst-main", 2300),
    ],
)
def test_a_burst_that_runs_on_is_caught(kind, id_, night, name, seconds):
    at_s = night * DAY_S + LEAD_S + 100
    campaign = freeze(protection(kind, at_s, id_), "meter", 20, at_s, at_s + 2300)
    campaign.finish_night(night)
    [found] = [each for each in campaign.judge() if each[0] == name]
    assert found.has_failed
    assert found.value == pytest.approx(seconds, abs=90)


def test_a_healthy_zone_that_stays_locked_out_is_caught():
    campaign = protection("burst", 0, "z4")
    campaign.simulation.add_fault(make_fault("valve-stuck-shut", "z1", campaign.start))
    assert "blame" in broken(campaign)


def test_the_tally_keeps_what_was_not_observable_apart():
    cases = [(10, True), (20, True), (40, True), (900, False)]
    outcomes = [
        {
            "seed": seed,
            "breaches": [],
            "alarm_counts": {"no-flow": 1},
            "measurements": [Measurement("flow-lost", value, 30, "s", "p1", is_seen)._asdict()],
        }
        for seed, (value, is_seen) in enumerate(cases)
    ]
    totals = tally((outcome, 1.0) for outcome in outcomes)
    [limit] = totals["limits"]
    assert limit["failed"] == 1
    assert limit["observable"] == {"cases": 3, "median": 20, "worst": 40, "worst_seed": 2}
    assert limit["not_observable"]["worst"] == 900
    assert totals["not_observable_share"] == totals["not_observable_seed_share"] == 0.25
    assert totals["alarm_counts"] == {"no-flow": 4}


def test_a_failure_is_not_hidden_by_a_longer_pass():
    failure, longer = Measurement("log", 40, 30, "s", "z1"), Measurement("log", 90, 99, "s", "z2")
    assert worst_of_each([failure, longer]) == [failure]


def test_spans_join_meet_and_subtract():
    spans, other = Spans([(5, 9), (0, 2), (2, 3), (4, 4)]), Spans([(1, 6)])
    assert list(spans) == [(0, 3), (5, 9)]
    assert list(spans & other) == [(1, 3), (5, 6)]
    assert list(spans - other) == [(0, 1), (6, 9)]
    assert list(spans | other) == [(0, 9)]


def test_a_seed_replays_exactly_in_another_process(tmp_path):
    for name in "ab":
        karez("simulate", "--chaos", "--seed", 12, "--trace", tmp_path / name)
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text() != ""


def test_the_command_sums_up_many_seeds():
    totals = karez_json("simulate", "--chaos", "--seed", 7, "--seeds", 2)
    assert (totals["campaign"], totals["seeds"], totals["failures"]) == ("faults", 2, [])
    assert 0 <= totals["excused_time_share"] < 0.2


@pytest.mark.parametrize(
    ("options", "hint"),
    [(["--chaos", "--campaign", "helthy"], '"healthy"'), (["--campaign", "healthy"], "--chaos")],
)
def test_a_wrong_campaign_is_refused(options, hint):
    done = karez("simulate", *options)
    assert (done.returncode, hint in done.stderr) == (2, True)
