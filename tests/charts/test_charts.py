from xml.etree import ElementTree

import pytest

from karez.charts.bars import BarSeries, bar_chart
from karez.charts.frame import BOTTOM, TOP, Scale, XAxis
from karez.charts.lines import ChartLine, ChartPoint, LimitLine, line_chart


def test_a_gap_breaks_the_line_and_names_stay_text():
    line = ChartLine("<a&b>", [ChartPoint(x, 2, 1, 3) for x in (0, 1, 5, 6)])
    chart = line_chart('"x"', XAxis(0, 10), [line], gap=1.5, limits=[LimitLine(4, "<4")])
    root = ElementTree.fromstring(chart.document())
    assert root.find(".//*[@class='mean']").get("d") == "M0,88 10,88M50,88 60,88"
    assert {"■ <a&b>", "<4", '"x"'} <= set(root.itertext())


def test_bars_are_stacked():
    chart = bar_chart("", XAxis(0, 2), [0, 1, 2], [BarSeries("a", [2, 0]), BarSeries("b", [2, 0])])
    paths = [path.get("d") for path in ElementTree.fromstring(chart.inline()).iter("path")]
    assert paths == ["M6.00,164V88H44.00V164z", "M6.00,88V12H44.00V88z"]


@pytest.mark.parametrize("values", [[0], [7, 7], [-3, 0.2], [1e-9], [31.2, 31.3], [4e7]])
@pytest.mark.parametrize("from_zero", [True, False])
def test_a_scale_holds_its_values_in_few_steps(values, from_zero):
    scale = Scale.around(values, from_zero)
    assert scale.steps <= 6
    assert all(TOP <= scale.y(value) <= BOTTOM for value in values)
