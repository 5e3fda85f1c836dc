"""`learning` gains where seasons differ, and loses nothing where they are alike."""

from dataclasses import replace

import numpy as np
import pytest
from histories import bookings, dated, drawn, listed, offers_of
from pytest import approx

import tightness
from policies.forecasting.nearby_nights import nearby_sums
from policies.forecasting.regression import Regression, Smoothing
from policies.forecasting.seasonality import Seasonality
from policies.forecasting.validation import learned_table
from policies.forecasting.whole_stays import prorated
from simulate.histories.history import History
from simulate.seasons.books import Books
from simulate.seasons.demand_model import Model


def shares(history, fitted, slots=6):
    found = tightness.backtest(
        history[:fitted], slots, history[fitted:], policies=["dp", "learning"]
    )
    return [score.share for score in found.policies.values()], found


@pytest.mark.parametrize("seed, fitted", [(0, 3), (1, 15), (2, 40), (3, 150)])
def test_it_is_the_dp_where_seasons_are_alike(seed, fitted):
    (dp, learning), found = shares(drawn(300, seed=seed), fitted)
    assert learning == dp and found.best == "dp" and "too little to learn" in found.findings[-1]


def test_groups_do_not_make_like_nights_seem_to_differ():
    columns = bookings(90)
    units = np.random.default_rng(0).choice([1, 1, 1, 2, 3], len(columns["rates"]))
    found = tightness.backtest(dated(**columns, units=units), 9, policies=["dp", "learning"])
    assert found.policies["learning"].total == found.policies["dp"].total


@pytest.mark.parametrize("difference", [{"volume": 0.7}, {"level": 0.4}, {"drift": 1.2}])
def test_it_gains_where_seasons_differ(difference):
    (dp, learning), found = shares(drawn(500, **difference), 150)
    assert learning > dp + 0.015 and found.lead.clear
    if "drift" not in difference:
        assert found.policies["learning"].promised == approx(learning, abs=0.02)


def test_it_tells_kinds_of_season_apart():
    history = drawn(500, mean=40)
    late = (np.random.default_rng(1).random(500) < 0.4)[history.seasons]
    times = np.where(late, history.times**0.5, history.times)
    values = history.values * np.where(late & (times > 0.6), 2.5, 1)
    (dp, learning), found = shares(History.of(history.seasons, times, values, range(500)), 200, 10)
    assert "kinds" in found.findings[-1] and learning > dp + 0.1


def test_it_learns_with_many_slots():
    (dp, learning), _ = shares(drawn(40, mean=700, volume=0.4, level=0.2), 20, 300)
    assert learning > max(0.98, dp + 0.03)


def test_its_threshold_follows_the_offers_in_any_currency():
    history = drawn(150, volume=0.5, level=0.3)
    rule = tightness.fit(history, 6)
    usual = [(t / 20, 110) for t in range(10)]
    prices = [
        rule.threshold(0.5, 4, seen)[0]
        for seen in (usual[::4], usual, usual * 3, [(t, 2 * v) for t, v in usual * 3])
    ]
    assert prices == sorted(set(prices))
    assert rule.threshold(0.5, 2, usual) > rule.threshold(0.5, 4, usual)
    for rate in (2.0**-70, 2.0**70):
        other = tightness.fit(replace(history, values=history.values * rate), 6)
        seen = [(t, rate * v) for t, v in usual]
        assert other.threshold(0.5, 4, seen)[0] == approx(rate * prices[1], rel=1e-6)


def test_it_copes_with_empty_seasons_and_offers_worth_nothing():
    seasons = offers_of(drawn(200, level=0.5))
    sparse = [[(t, v * (i % 3 > 0)) for i, (t, v) in enumerate(s)] for s in seasons]
    (dp, learning), _ = shares(listed(*(s * (at % 5 > 0) for at, s in enumerate(sparse))), 100)
    assert learning > dp + 0.015


def test_its_regressions_recover_their_coefficients():
    rng = np.random.default_rng(0)
    signs, ones = np.array([np.ones(20_000), rng.normal(size=20_000)]), np.ones(20_000)
    regression, line = (
        Regression(signs, rng.random(20_000), 10**6, Smoothing(0.1, 10)),
        np.array([0.3, -0.5]),
    )
    assert regression.linear(line @ signs, ones) == approx(np.tile(line, (9, 1)), abs=1e-4)
    counts = rng.poisson(5 * np.exp(line @ signs))
    assert regression.poisson(counts, 5 * ones) == approx(np.tile(line, (9, 1)), abs=0.02)


def test_it_is_refused_without_a_history(six_agents):
    for job in (tightness.expected_value, tightness.live_rule, tightness.monte_carlo):
        with pytest.raises(tightness.InputError, match=r"needs a history.*backtest"):
            job(six_agents, "learning")
    with pytest.raises(tightness.InputError, match="needs a history"):
        tightness.search(1, 2, policy="learning", trials=2)


def learned(history, slots):
    """The table that `learning` fits to all of a history, with its books at hand."""
    books = Books.of(history, slots, 0)
    return learned_table(Model.of(books.spread[: len(history)], slots, books))


def test_in_calendar_time_it_is_the_dp_where_seasons_are_alike():
    found = tightness.backtest(dated(**bookings(50, lead=3)), 5, policies=["dp", "learning"])
    assert found.policies["learning"].share > found.policies["dp"].share - 0.005


@pytest.mark.parametrize(
    "pattern, uses",
    [
        ({"nights": 100, "weekday": 0.6}, "day of the week"),
        ({"nights": 100, "wave": 0.5, "period": 50}, "nearby seasons"),
        ({"nights": 740, "wave": 0.5, "period": 26, "mean": 6}, "last year"),
    ],
)
def test_it_finds_the_pattern_in_the_calendar(pattern, uses):
    assert uses in learned(dated(**bookings(**pattern)), 4).remark


def test_the_sums_over_nearby_nights_are_of_the_bookings_held_then():
    columns = bookings(25, mean=3, stays=True)
    books = Books.of(dated(**columns), 9, 0)
    found = nearby_sums(books)
    stays, nights = books.cell_stays, books.nights.dates[books.cell_nights]
    days, history = books.stays.days[stays], books.history
    gone = history.cancelled_on[books.order][stays] < days.astype("datetime64[D]")[:, None]
    distances = np.abs(nights - nights[:, None]) / np.timedelta64(1, "D")
    held = (stays < stays[:, None]) * ~gone * books.stays.units[stays]
    for at, (width, memory) in enumerate([(3, np.inf), (14, np.inf), (7, 21)]):
        weights = held * np.exp(-distances / width + (days - days[:, None]) / memory)
        weights *= distances <= 3 * width
        assert found.counts[at] == approx(weights.sum(axis=1), abs=1e-9)
        assert found.logs[at] == approx(weights @ np.log(books.stays.rates[stays]), abs=1e-8)


def test_last_years_errors_are_trusted_only_if_they_recur():
    days = np.arange(3 * 364)
    weights = np.ones((9, len(days)))
    for period, slope in ((91, 1.0), (104, 0.0)):  # the second is upside down a year later
        errors = np.sin(2 * np.pi * days / period)
        assert Seasonality.of(days, errors, weights).year_slope == approx(slope, abs=0.01)


def test_proration_moves_a_stays_value_to_its_scarce_night():
    history = dated([0, 1, 1], [5, 3, 2], [100, 150, 140], nights=[2, 1, 1])
    books = Books.of(history, 1, 0)
    slack, scarce, *others = prorated(books.spread, books, 1)
    assert slack + scarce == approx(200) and scarce > 150 and others == approx([150, 140])
