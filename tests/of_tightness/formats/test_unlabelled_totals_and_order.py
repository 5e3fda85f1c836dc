"""Rows and seasons that nothing but arithmetic or their order gives away, and their look-alikes."""

import warnings
from decimal import Decimal

import numpy as np
import pytest
from pytest import approx

import tightness
from tightness import InputError, InputWarning


@pytest.fixture
def file(tmp_path):
    def write(header, rows, name="table.csv"):
        (tmp_path / name).write_text("\n".join([header, *rows]), "utf-8")
        return tmp_path / name

    return write


def mean(path):
    return tightness.expected_value(tightness.load(path, 1, value="price", agents=1))


@pytest.mark.parametrize(
    "rows, right",
    [
        ("E,12|E,45|E Result,57|W,23|W,31|W Result,54|Overall Result,111", 27.75),
        ("Jan,5|Feb,9|Mar,7|Q1,21|Apr,4|May,8|Jun,3|Q2,15|Year,36", 6),
        ("a,10.25|b,3.5|c,7|* East,20.75|d,1.1|e,2.2|f,30|* West,33.3", 54.05 / 6),
        ("a,12|b,45|Carried forward,57|Brought forward,57|c,23|d,31", 27.75),
        ("a,12|b,45|c,23|d,31|e,18|Total: Search,5129|Total: Account,9129", 25.8),
    ],
)
def test_subtotals_under_any_caption_are_left_out(file, rows, right):
    with pytest.warns(InputWarning, match="left out"):
        assert mean(file("name,price", rows.split("|"))) == approx(right)


@pytest.mark.parametrize(
    "prices", [[10, 20, 30, 10, 20, 30], [10, 20, 30, 20, 30, 50], [1, 1, 2, 1, 2, 3, 5], [5] * 9]
)
def test_short_round_sums_are_data(file, prices):
    with warnings.catch_warnings(action="error"):
        found = mean(file("name,price", [f"n{at},{p}" for at, p in enumerate(prices)]))
    assert found == approx(np.mean(prices))


def test_an_accountants_dash_is_zero(file):
    assert mean(file("name,price", ["a, $ 6.00 ", "b, $ -   ", "c, $ 3.00 "])) == approx(3)


def seasons(file, labels):
    rows = [f"{label},1,{at + 1}" for at, label in enumerate(labels)]
    return tightness.load_history(file("s,t,v", rows), "v", season="s", time="t")


@pytest.mark.parametrize(
    "labels",
    [
        ["Nov-24", "Dec-24", "Jan-25", "Feb-25"],
        ["2024-Q4", "2025-Q1", "2025-Q2"],
        ["Q4 2024", "Q1 2025", "Q2 2025"],
        ["2025.1", "2025.2", "2025.10", "2025.11"],
        ["2025-03-02 AM", "2025-03-02 PM", "2025-03-31 AM"],
    ],
)
def test_periods_go_in_order_of_time_when_the_newest_comes_first(file, labels):
    assert seasons(file, labels[::-1]).values.tolist() == list(range(len(labels), 0, -1))


def test_names_that_count_down_and_times_past_midnight_get_a_warning(file):
    with pytest.warns(InputWarning, match="first rows"):
        assert seasons(file, ["Week 10", "Week 9", "Week 8"]).values.tolist() == [1, 2, 3]
    night = file("s,t,v", ["1,22:00,5", "1,23:30,6", "1,00:30,7"])
    with pytest.warns(InputWarning, match="past midnight"):
        tightness.load_history(night, "v", season="s", time="t")


def test_a_time_on_another_clock_or_outside_its_day_is_refused(file):
    def days(*zones):
        rows = [
            f"2025-0{3 + i}-{d:02} 14:00{z},{d}" for i, z in enumerate(zones) for d in range(1, 29)
        ]
        return tightness.load_history(file("t,v", rows), "v", every="day", time="t")

    local = days("-05:00", "-04:00")
    with pytest.raises(InputError, match="one --timezone"):
        tightness.backtest(local, 1, test=days("Z"), policies=["dp"])
    assert tightness.backtest(local[:20], 1, test=days("-04:00")[20:], policies=["dp"]).seasons == 8
    rule = tightness.fit(local, 1, "dp")
    assert rule.accepts(Decimal("141.25"), "2025-04-02 23:30-04:00", 1)
    for time, message in [("2025-04-03 03:30Z", "history's clock"), (14, "outside the day")]:
        with pytest.raises(InputError, match=message):
            rule.threshold(time, 1)
