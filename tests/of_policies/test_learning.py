"""`learning` gains where seasons differ, and loses nothing where they are alike."""

from dataclasses import replace

import numpy as np
import pytest
from histories import drawn, listed, offers_of
from pytest import approx

import tightness
from policies.forecasting.regression import Regression, Smoothing
from simulate.histories.history import History


def shares(history, fitted, slots=6):
    found = tightness.backtest(
        history[:fitted], slots, history[fitted:], policies=["dp", "learning"]
    )
    return [score.share for score in found.policies.values()], found


@pytest.mark.parametrize("seed, fitted", [(0, 3), (1, 15), (2, 40), (3, 150)])
def test_it_is_the_dp_where_seasons_are_alike(seed, fitted):
    (dp, learning), found = shares(drawn(300, seed=seed), fitted)
    assert learning == dp and found.best == "dp" and "too little to learn" in found.findings[-1]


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
