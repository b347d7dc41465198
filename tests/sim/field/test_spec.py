"""Field files, and the fields that have a name."""

import pickle

import pytest
from pytest import approx

from karez.errors import BadInput
from karez.farm.load import parse_farm
from karez.sim.field.spec import IDEAL, choose_field, parse_field, random_field, typical_field
from tests.sim.plot import FARM, PLOT
from tests.support.farms import shared_file, vineyard

TEXT = "[zones]\nfill_seconds = 90\nfill_factor = 1.5\n\n[zone.leeks]\nfill_factor = 2\n"


def test_a_zones_own_keys_lie_over_those_of_all_zones_and_the_ideal():
    spec = parse_field(TEXT + "[supply.supply]\nprime_seconds = 40", FARM)
    beans, leeks = spec.zone("beans"), spec.zone("leeks")
    assert (beans.fill_seconds, beans.fill_factor, beans.drain_minutes) == (90, 1.5, 30)
    assert (leeks.fill_seconds, leeks.fill_factor, leeks.flow_factor) == (90, 2, 1)
    assert (spec.supply().prime_seconds, spec.supply().sag_percent) == (40, 0)
    assert parse_field("", FARM) == IDEAL


def test_the_ordinary_reference_field_loads():
    spec = choose_field(shared_file("cases", "field", "ordinary-field.toml"), FARM, 0)
    assert (spec.zone("beans").shut_seconds, spec.network.loss_percent) == (45, 5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_loads_as_windows_saves_it(tmp_path, encoding):
    (path := tmp_path / "field.toml").write_text(TEXT, encoding=encoding, newline="\r\n")
    assert choose_field(path, FARM, 0) == parse_field(TEXT, FARM)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[netwrok]", 'netwrok: is not a table of a field file; did you mean "network"?'),
        ("sag_percent = 5", "line 1: sag_percent: is outside any table; put it under [supplies]"),
        ("[zones]\nfill_secs = 1", 'line 2: [zones], fill_secs: unknown key; did you mean "fill_s'),
        ("\n[zone.bean]", 'line 2: [zone.bean]: the farm has no zone "bean"; did you mean "beans"'),
        (
            "[zone.beans]\nfill_factor = 0.5",
            "line 2: [zone.beans], fill_factor: must be at least 1",
        ),
        ('[zones]\nopen_seconds = "20 s"', "must be a number without quotes or a unit"),
        ("[network]\nloss_percent = 101", "loss_percent: must be at most 100"),
        ("[supplies]\nsag_percent = nan", "sag_percent: must be an ordinary number"),
        ("[supply]\nprime_seconds = 5", "write [supply.ID] for one, or [supplies] for all"),
        ("[supply.well]", 'the farm has no supply "well"; use one of supply'),
        ('[[zone]]\nid = "beans"', "write [zone.ID] for one, or [zones] for all"),
        ("[[zones]]", "write [zones], with single brackets"),
        ("[sensor.metre]", 'did you mean "meter"?'),
        ("[sensor.meter]\noffset = 1", "a pulse meter has no offset; use gain"),
        ("[sensor.float]\ngain = 2", "a switch has no offset or gain"),
        ("[zones]\nfill_factor = 1,5", "write decimals with a point"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_fix(text, words):
    with pytest.raises(BadInput) as error:
        parse_field(text, FARM, "f.toml")
    assert str(error.value).startswith("f.toml")
    assert words in str(error.value)


@pytest.mark.parametrize("id_", ["beans", "b.1", "东区"])
def test_a_field_written_out_reads_back_the_same(id_):
    farm = parse_farm(PLOT.replace('"beans"', f'"{id_}"'))
    for spec in random_field(farm, 5), typical_field(farm), IDEAL:
        assert parse_field(spec.as_toml(), farm) == spec == pickle.loads(pickle.dumps(spec))


def test_random_fields_follow_the_seed_and_reach_their_limits():
    farm = vineyard()
    specs = [random_field(farm, seed) for seed in range(200)]
    assert specs[0] == choose_field("random", farm, 0) != specs[1]
    zones = [spec.zone(zone) for spec in specs for zone in farm.zone]
    for values, low, high in [
        ([zone.flow_factor for zone in zones], 0.7, 1.3),
        ([zone.fill_seconds for zone in zones], 0, 480),
        ([zone.fill_factor for zone in zones], 1, 2),
        ([zone.shut_seconds for zone in zones], 1, 60),
        ([spec.supply().prime_seconds for spec in specs], 0, 60),
        ([spec.supply().main_fill_m3 for spec in specs], 0, sum(p.volume_m3 for p in farm.pipes)),
        ([spec.sensor("after-filter").offset for spec in specs], -15, 15),
        ([spec.network.loss_percent for spec in specs], 0, 5),
    ]:
        assert low <= min(values) <= max(values) <= high
        assert (min(values), max(values)) == approx((low, high), abs=(high - low) / 20)


def test_the_typical_field_is_the_same_for_every_seed_and_its_zones_differ():
    farm = vineyard()
    spec = choose_field("typical", farm, 1)
    assert spec == choose_field("typical", farm, 2)
    factors = {spec.zone(zone).flow_factor for zone in farm.zone}
    assert len(factors) == len(farm.zones)
    assert 0.9 <= min(factors) < 1 < max(factors) <= 1.1
