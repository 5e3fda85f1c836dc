"""Amounts and figures as a person reads them."""

import ast
import inspect
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Annotation, Text

import tightness
from tightness.jobs.compare.charts import charts
from tightness.views import figures
from tightness.views.amounts import money, money_column, prices_like, spans
from tightness.views.chart_elements import Axis, Chart, Line, Note
from tightness.views.display import number
from tightness.views.figures import drawn


@pytest.mark.parametrize(
    "value, written",
    [
        (1172684.3, "1,172,684"),
        (2134.4792, "2,134.48"),
        (9.999999, "10.00"),
        (5.557, "5.5570"),
        (0.00012345, "0.00012345"),
        (0.0, "0.00"),
        (-1e-300, "-1.0000e-300"),
        (9e14, "900,000,000,000,000"),
        (2.5e20, "2.5000e+20"),
        (None, "-"),
    ],
)
def test_money(value, written):
    assert money(value) == written


@given(st.floats(1e-5, 1e13), st.lists(st.floats(0.5, 2), min_size=1, max_size=6))
def test_a_column_has_one_precision_and_keeps_its_values(scale, factors):
    values = [scale * factor for factor in factors]
    column = money_column(values)
    assert len({len(cell.partition(".")[2]) for cell in column}) == 1
    assert "e" not in "".join([*column, *map(number, values)])
    assert [float(cell.replace(",", "")) for cell in column] == pytest.approx(values, 2e-3)


def test_prices_keep_the_places_that_were_read_and_spans_line_up():
    assert list(map(prices_like([3900, 79500]), [3900, 79500])) == ["3,900", "79,500"]
    assert prices_like([2.5, 123456.78])(123456.78) == "123,456.78"
    assert spans([(5, 9), None, (80, 1200)], prices_like([1])) == ["5 to     9", "", "80 to 1,200"]


def shown_ticks(ruler):
    low, high = sorted(ruler.get_view_interval())
    ticks = zip(ruler.get_majorticklocs(), ruler.get_majorticklabels(), strict=True)
    return [label for place, label in ticks if low <= place <= high and label.get_text()]


def assert_nothing_collides(figure):
    figure.draw_without_rendering()
    boxes = []
    for axes in figure.axes:
        words = [*shown_ticks(axes.xaxis), *shown_ticks(axes.yaxis), axes.xaxis.label]
        words += [text for text in axes.get_children() if isinstance(text, Text)]  # with the title
        words += [axes.yaxis.label, *axes.figure.legends, *filter(None, [axes.get_legend()])]
        boxes += [(word, word.get_window_extent()) for word in words]
    for (first, one), (second, other) in combinations(boxes, 2):
        assert not (one.width and other.width and one.overlaps(other)), (first, second)
    for word, box in boxes:
        assert -1 <= box.x0 <= box.x1 <= figure.bbox.x1 + 1, word


def test_large_totals_are_drawn_as_money_on_even_rising_axes():
    instance = tightness.from_agents(30, [3.9e6, 8.4e6, 1.08e7, 1.35e7, 7.95e7], 60)
    described = charts(tightness.compare(instance, paths=200))
    with drawn(described, (4.6, 3.6)) as figure:
        assert_nothing_collides(figure)
        totals, by_threshold, _, coverage = figure.axes
        for axes in (totals, by_threshold, coverage):
            ticks = shown_ticks(axes.xaxis)
            prices = [float(tick.get_text().replace(",", "")) for tick in ticks]
            places = [tick.get_position()[0] for tick in ticks]
            assert prices == places and len(prices) > 1 and "," in ticks[-1].get_text()
            assert axes.get_xscale() == "linear" and not axes.xaxis_inverted()
    # The curve of a fixed threshold runs through what such a price earns.
    curve = described[1].marks[-1]
    for price in instance.values[1:]:
        earned = tightness.expected_value(instance, tightness.posted_price(instance, price))
        assert curve.y[curve.x == price][-1] == pytest.approx(earned)


def test_crowded_words_are_moved_or_left_out():
    names = [f"a long name, number {i}" for i in range(60)]
    marks = [Line(range(60), np.sin(np.arange(60) + i), f"curve {i}", i) for i in range(4)]
    marks += [Note(name, i) for i, name in enumerate(names)]
    title = "A title that is much too long to stand on one line above so narrow a chart as this"
    chart = Chart(title=title, marks=marks, x=Axis("x", (range(60), names)), y=Axis("y"))
    with drawn([chart, chart]) as figure:
        assert_nothing_collides(figure)
        axes = figure.axes[0]
        assert sum(isinstance(text, Annotation) for text in axes.texts) >= 2
        assert not axes.figure.legends[0].get_window_extent().overlaps(axes.bbox)


def test_drawing_uses_no_private_name_of_matplotlib():
    tree = ast.parse(inspect.getsource(figures))
    attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    foreign = [node.attr for node in attributes if ast.unparse(node.value) != "self"]
    assert "savefig" in foreign and [name for name in foreign if name.startswith("_")] == []
