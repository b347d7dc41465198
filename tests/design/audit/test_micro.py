import math
import re

import pytest

from karez.design.audit import emitters, micro
from karez.design.audit.rules import UncheckedRule
from karez.errors import BadInput
from tests.support.designs import outcomes

DRIP = {
    "method": "drip",
    "crop": "apple",
    "area_ha": 0.48,
    "flow_m3h": 4.8,
    "pressure_kpa": 108,
    "emitter": {"flow_lh": 2, "head_m": 10, "cv": 0.05, "radius_m": 0.7, "range_m": [5, 20]},
    "lateral": {"emitters": 120, "spacing_m": 0.5, "inner_mm": 14},
    "submain": {"laterals": 20, "spacing_m": 4, "inner_mm": 44},
}


def figure(outcome, pattern):
    return float(re.search(pattern, outcome.fix)[1])


@pytest.mark.parametrize("method", ["drip", "bubbler", "mini-tube"])
def test_a_sound_block_passes_every_rule(method):
    found = outcomes(DRIP, method=method)
    assert [each.level for each in found.values()] == ["ok"] * 7


@pytest.mark.parametrize(
    ("rule", "level", "changes"),
    [
        (micro.FLOW_VARIATION, "fail", {"lateral__emitters": 300}),
        (micro.FLOW_VARIATION, "fail", {"lateral__slope_percent": -8}),
        (micro.FLOW_VARIATION, "fail", {"submain__inner_mm": 24}),
        (micro.FLOW_VARIATION, "ok", {"lateral__slope_percent": -8, "exponent": 0}),
        (micro.MEAN_FLOW, "warn", {"pressure_kpa": 180}),
        (micro.MANUFACTURING_VARIATION, "ok", {"emitter__cv": 0.07}),
        (micro.MANUFACTURING_VARIATION, "warn", {"emitter__cv": 0.08}),
        (micro.WETTED_FRACTION, "warn", {"emitter__radius_m": 0.4}),
        (micro.WETTED_FRACTION, "warn", {"wetted_percent": 60}),
        (micro.WETTED_FRACTION, "warn", {"crop": "番茄"}),
        (micro.WETTED_FRACTION, "warn", {"method": "micro-spray"}),
        (micro.WETTED_FRACTION, "ok", {"crop": "hedge"}),
        (micro.WETTED_FRACTION, "warn", {"crop": "hedge", "use": "landscape"}),
        (micro.TURF_METHOD, "ok", {"crop": "lawn"}),
        (micro.TURF_METHOD, "warn", {"crop": "lawn", "method": "bubbler"}),
        (emitters.EMITTER_TOTAL, "warn", {"flow_m3h": 9.6}),
        (emitters.EMITTER_TOTAL, "ok", {"flow_m3h": 9.6, "submain__count": 2}),
        (emitters.EMITTER_MIN_HEAD, "fail", {"pressure_kpa": 45}),
        (emitters.EMITTER_MAX_HEAD, "fail", {"pressure_kpa": 250}),
    ],
)
def test_one_change_decides_a_rule(rule, level, changes):
    found = outcomes(DRIP, **changes)[rule]
    assert (found.level, found.subject) == (level, "z")
    assert found.fix or level == "ok"


def test_flow_variation_on_a_slope_without_friction_follows_the_emitter_law():
    wide = {"lateral__inner_mm": 200, "submain__inner_mm": 900, "submain__inlet_head_m": 10}
    found = outcomes(DRIP, lateral__slope_percent=-5, **wide)[micro.FLOW_VARIATION]
    assert found.value == pytest.approx(100 * (math.sqrt(0.9975) - math.sqrt(0.7)), abs=0.01)


def test_the_length_in_the_fix_passes_and_is_near_the_longest():
    count = int(figure(outcomes(DRIP, lateral__emitters=300)[micro.FLOW_VARIATION], r"to (\d+)"))
    assert outcomes(DRIP, lateral__emitters=count)[micro.FLOW_VARIATION].level == "ok"
    assert outcomes(DRIP, lateral__emitters=count + 6)[micro.FLOW_VARIATION].level == "fail"


@pytest.mark.parametrize("rule", [micro.MEAN_FLOW, emitters.EMITTER_MIN_HEAD])
def test_the_head_in_the_fix_passes(rule):
    head_m = figure(outcomes(DRIP, pressure_kpa=45)[rule], r"to ([\d.]+) m")
    assert outcomes(DRIP, submain__inlet_head_m=head_m)[rule].level == "ok"


def test_wetted_circles_count_once_where_they_overlap():
    apart = outcomes(DRIP, emitter__radius_m=0.2)[micro.WETTED_FRACTION]
    assert apart.value == pytest.approx(100 * 0.785 * 0.4**2 / (0.5 * 4), rel=0.001)
    strip = outcomes(DRIP, lateral__spacing_m=0.05)[micro.WETTED_FRACTION]
    assert strip.value == pytest.approx(100 * 1.4 / 4, rel=0.001)


def test_what_is_not_described_is_not_passed():
    bare = outcomes(DRIP, emitter=None, lateral=None, submain=None)
    assert all(isinstance(each, UncheckedRule) and each.needs for each in bare.values())
    assert outcomes(DRIP, submain=None)[micro.FLOW_VARIATION].needs == "submain"


def test_a_lone_lateral_needs_no_submain():
    assert outcomes(DRIP, submain=None, flow_m3h=0.24)[micro.FLOW_VARIATION].level == "ok"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"emitter__range_m": [20, 5]}, "lower first"),
        ({"submain__laterals": 5, "submain__both_sides": True}, "even number"),
        ({"lateral__spacing": 1}, "spacing_m"),
    ],
)
def test_a_wrong_description_is_explained(changes, words):
    with pytest.raises(BadInput, match=words):
        outcomes(DRIP, **changes)
