"""GB/T 50485 annexes A and B, which take every emitter to give its design flow."""

import re

import pytest
from pytest import approx

from karez.hydraulics.friction import friction_m, outlets_factor
from karez.hydraulics.lateral import Lateral, solve
from tests.support.farms import shared_file

K, F, S, D, Q, HD = 1.1, 0.505, 0.5, 16, 3, 10
G = K * F * S * Q**1.75 / (HD * D**4.75)  # B.1.2-2


def stepwise(count, slope_percent=0, exponent=0):
    return solve(Lateral(count, S, D, Q, HD, exponent, slope_percent), None if exponent else 100)


def ratio(slope_percent):
    """B.1.2-1, with the diameter to the power 4.75."""
    return slope_percent / 100 * D**4.75 / (K * F * Q**1.75)


def spread_m(count, slope_percent):
    heads_m = stepwise(count, slope_percent).heads_m
    return max(heads_m) - min(heads_m)


def f_of(count):
    """The loss along the lateral, in losses of its last spacing."""
    found = solve(Lateral(count, S, D, Q, HD, 0), 200)
    return (200 - found.end_head_m) / (G * HD)


def summed(count):
    return count**2.75 / 2.75


@pytest.mark.parametrize(
    ("count", "printed"),
    [(1, 1), (2, 4.36), (10, 233.42), (100, 116577.66), (400, 5221841.60), (600, 15906617.82)],
)
def test_f_of_n(count, printed):
    assert f_of(count) == approx(printed, abs=0.006)


def test_every_row_of_the_tables_of_f_of_n():
    text = shared_file("standards", "GBT-50485-microirrigation.txt").read_text(encoding="utf-8")
    rows = re.findall(r"^(?:\d+\t\d+\. ?\d\d\t?){4}$", text, re.MULTILINE)
    cells = "\t".join(rows).replace(" ", "").split()
    table = dict(zip(map(int, cells[::2]), map(float, cells[1::2]), strict=True))
    assert sorted(table) == list(range(1, 601))
    assert {count: f_of(count) for count in table} == approx(table, abs=0.011)


@pytest.mark.parametrize("count", [1, 2, 5, 40, 300])
def test_the_outlets_factor(count):
    whole_m = K * friction_m("pe", count * Q / 1000, D, count * S)
    lost_m = 100 - stepwise(count).end_head_m
    assert outlets_factor(count, 1.75) * whole_m == approx(lost_m, rel=0.009 / count)


@pytest.mark.parametrize("count", [20, 100, 200])
@pytest.mark.parametrize("slope", [-2, 0, 0.0003, 0.5, 2, 8])
def test_the_lowest_and_highest_emitters_and_the_spread_between(count, slope):
    r = ratio(slope)
    lowest = count if r <= 1 else max(count - int(r**0.571), 1)  # B.1.3-1 and -2
    highest = 1 if (count - 1) * r <= summed(count - 0.52) else count  # B.1.3-3 and -4
    if r <= 1:
        spread = summed(count - 0.52) - r * (count - 1)  # B.1.3-5
    elif highest == count:
        spread = r * (count - lowest) - summed(count - lowest + 0.48)  # B.1.3-6
    else:  # B.1.3-7, with its first term corrected
        spread = summed(count - 0.52) - summed(count - lowest + 0.48) - r * (lowest - 1)
    heads_m = stepwise(count, slope).heads_m
    assert heads_m.index(min(heads_m)) + 1 == approx(lowest, abs=1)
    assert heads_m.index(max(heads_m)) + 1 == highest
    assert spread_m(count, slope) == approx(G * HD * spread, abs=0.001)


@pytest.mark.parametrize("slope", [-2, 0, 0.5, 2, 8])
def test_the_most_emitters_within_a_spread(slope):
    r, allowed = ratio(slope), 2.25 / (G * HD)
    dip = int(1 + max(r, 0) ** 0.571)

    def spread(count):
        if r <= 1:
            return summed(count - 0.52) - r * (count - 1)  # B.1.4-1
        if allowed >= r * (dip - 1) - summed(dip - 0.52):  # B.1.4-2; -3 as a difference
            return summed(count - 0.52) - summed(dip - 0.52) - r * (count - dip)
        return r * (count - 1) - summed(count - 0.52)  # B.1.4-4

    most = next(count for count in range(1, 1000) if spread(count + 1) > allowed)
    assert spread_m(most, slope) <= 2.25 < spread_m(most + 1, slope)


@pytest.mark.parametrize(("count", "printed_r"), [(5, 0.6513), (40, 0.7242), (100, 0.7297)])
@pytest.mark.parametrize("slope", [-1, 0, 2])
def test_the_inlet_head_by_the_mean_head(count, printed_r, slope):
    fall_m = slope / 100 * S
    first_m = HD + printed_r * G * HD * summed(count - 0.52) - 0.5 * (count - 1) * fall_m
    inlet_m = first_m + K * F * S * (count * Q) ** 1.75 / D**4.75 - fall_m  # B.1.5-1, corrected
    line = Lateral(count, S, D, Q, HD, 0, slope)
    assert solve(line).inlet_head_m == approx(inlet_m, abs=0.001)
    assert stepwise(count, slope, 0.5).inlet_head_m == approx(inlet_m, abs=0.01)


@pytest.mark.parametrize("slope", [-1, 0, 2])
def test_the_continuous_profile(slope):
    """B.2.1 spreads the draw evenly and has no fittings; its K is taken here at 10 °C."""
    count, length_m = 200, 200 * S
    c2 = -0.3636 * 0.0246 * 1.31e-6**0.25 / (D / 1000) ** 4.75 * (count * Q / 3.6e6) ** 1.75
    found = solve(Lateral(count, S, D, Q, HD, 0, slope, local_loss=0), 20)
    for number in (50, 100, 200):
        lost_m = -c2 * length_m * (1 - (1 - number / count) ** 2.75)
        summed_m = 20 + slope / 100 * number * S - found.heads_m[number - 1]
        assert summed_m == approx(lost_m, rel=0.03)
