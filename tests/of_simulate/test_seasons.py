"""Histories, their times, and the model fitted to them."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from histories import drawn, listed, offers_of
from pytest import approx

from simulate.arrivals.playing import play
from simulate.exact.stream_backward import integrate
from simulate.histories.timeline import Timeline
from simulate.rules.schedules import Schedule, priced_table
from simulate.seasons.clock import MOST_STEPS, Clock
from simulate.seasons.demand_model import MOST_TYPES, Model, pooled
from simulate.seasons.differences import Differences
from simulate.seasons.offers import Offers
from simulate.seasons.threshold_tables import ThresholdTable
from tightness import InputError, Mixture, Threshold, expected_value


def test_a_history_sorts_by_time_keeps_ties_in_order_and_slices():
    history = listed([(2, 5), (1, 9), (2, 3)], [], [(0, 4)])
    assert offers_of(history) == [[(1, 9), (2, 5), (2, 3)], [], [(0, 4)]]
    assert offers_of(history[::-1]) == offers_of(history)[::-1]
    assert history[1:].labels == (1, 2)
    assert history.hindsight(2).tolist() == [14, 0, 4]


@pytest.mark.parametrize(
    "timeline, time, origin, rising",
    [
        (Timeline("lead"), 30, None, -30),
        (Timeline("lead"), dt.timedelta(hours=36), None, -1.5),
        (Timeline("day"), "2025-03-05 18:00", None, 0.75),
        (Timeline("day"), "6:00", None, 0.25),
        (Timeline("day"), dt.time(12), None, 0.5),
        (Timeline("day", zone=ZoneInfo("Asia/Tokyo")), "2025-03-05T21:00Z", None, 0.25),
        (Timeline("week"), np.datetime64("2025-03-05T12:00"), None, 2.5),
        (Timeline("month"), dt.date(2025, 3, 5), None, 4),
        (Timeline("dated"), dt.datetime(2025, 2, 27, 12), "2025-03-01", -1.5),
    ],
)
def test_a_time_in_the_users_terms_becomes_a_rising_number(timeline, time, origin, rising):
    assert timeline.rising(time, origin) == rising


@pytest.mark.parametrize(
    "kind, time, message",
    [("lead", "2025-03-05", "a number"), ("dated", "2025-03-05", "season="), ("day", "x", "not a")],
)
def test_a_time_in_other_terms_is_refused(kind, time, message):
    with pytest.raises(InputError, match=message):
        Timeline(kind).rising(time)


def test_a_clock_measures_time_by_the_share_of_offers():
    clock = Clock.of(np.array([1.0, 5, 5, 9]))
    assert clock.shares.tolist() == [0.125, 0.5, 0.875]
    assert clock.steps(np.array([-np.inf, 4.9, 5, 9, 1e9])).tolist() == [0, 0, 1, 2, 2]
    times = np.random.default_rng(0).exponential(size=50_000)
    clock = Clock.of(times)
    assert len(clock.starts) == MOST_STEPS
    assert clock.shares[clock.steps(times)] == approx(1 - np.exp(-times), abs=0.01)
    assert np.bincount(clock.phases, clock.masses * clock.within) == approx(1 / 24, abs=1e-3)


def test_a_model_keeps_the_number_and_worth_of_offers_and_expects_their_hindsight():
    history = drawn(4000)
    model = Model.of(history, 5)
    demand = model.instance.distributions.demand
    assert model.instance.types <= MOST_TYPES
    assert demand.sum() == approx(history.offers / 4000)
    assert demand @ model.instance.values == approx(history.values.sum() / 4000)
    assert model.hindsight == approx(history.hindsight(5).mean(), rel=3e-3)


def test_pooling_leaves_a_common_value_exact():
    values = np.append(np.random.default_rng(0).uniform(0, 1, 3000), [0.7] * 900)
    types, means = pooled(values, 50)
    assert len(means) <= 50 and (np.diff(means) < 0).all() and means[types[-1]] == 0.7


def test_coins_are_fair_and_depend_only_on_the_seed_and_the_season_so_far():
    history = drawn(500, grain=100)
    clock = Clock.of(history.times)
    coins = Offers.of(history, clock, 0).coins
    assert np.histogram(coins, 5, (0, 1))[0] / len(coins) == approx(0.2, abs=0.015)
    assert abs(np.corrcoef(coins[1:], coins[:-1])[0, 1]) < 0.03
    assert not (coins == Offers.of(history, clock, 1).coins).any()
    start = listed(offers_of(history)[7][:5])
    assert (Offers.of(start, clock, 0).coins == coins[history.starts[7] :][:5]).all()


@pytest.mark.parametrize("volume, level", [(0, 0), (0.3, 0), (0, 0.2), (0.3, 0.2)])
def test_differences_between_seasons_are_measured(volume, level):
    history = drawn(600, volume=volume, level=level)
    assert Differences.of(history, Clock.of(history.times)) == approx((volume, level), rel=0.12)


@pytest.mark.parametrize(
    "history, slots",
    [
        (drawn(100), 6),
        (drawn(10, mean=400, grain=60), 150),
        (drawn(30, mean=3), 500),
        (listed([(0, 1)] * 9 + [(1, 10)], [(1, 10), (2, 4)]), 2),
    ],
)
def test_the_quick_recursions_agree_with_the_exact_ones(history, slots):
    model = Model.of(history, slots)
    instance, clock, given = model.instance, model.clock, model.instance.distributions
    assert model.hindsight == approx(expected_value(instance, "prophet"), rel=1e-12)

    best = ThresholdTable.optimal(model)
    exact = np.empty(best.prices.shape[1:])
    times = {phase: clock.within[clock.phases == phase] for phase in range(given.blocks)}
    integrate(given, instance.values, 1e-8, times, exact)
    assert np.abs(best.prices[0] - exact).max() < 1e-3 * exact.max()

    starts = clock.phases + clock.within - clock.parts / 2
    stepped = Schedule(starts.round(12), priced_table(instance.values, best.prices[0], False))
    middle = Threshold(instance.types // 2, 0.3)
    for rule in (stepped, middle, Mixture([middle, Threshold(instance.types)], [0.2, 0.8])):
        promised = ThresholdTable.of(model, rule).promised(model)
        assert promised * model.hindsight == approx(play(given, rule).value(instance), rel=1e-4)
