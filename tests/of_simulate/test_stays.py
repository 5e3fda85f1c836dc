"""Stays, units and cancellations: hindsight, the replay, the DP, and today's books."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from histories import FIRST_NIGHT, bookings, dated
from pytest import approx

import tightness
from policies.catalogue import LADDER
from simulate.histories.history import only_offers
from simulate.histories.sales_calendar import exported_on
from simulate.seasons import hindsight as hindsight_module
from simulate.seasons.books import Books
from simulate.seasons.cancellations import lasting_chances
from simulate.seasons.clock import Clock
from simulate.seasons.front_desk import FrontDesk
from simulate.seasons.hindsight import hindsight
from simulate.seasons.recursions import marginal_values
from simulate.seasons.sold_out import unseen_offers
from simulate.seasons.stays import Nights
from simulate.seasons.threshold_tables import ThresholdTable


def best_by_brute_force(columns, slots):
    nights = np.arange(20)[:, None]
    uses = (nights >= columns["arrivals"]) & (nights < columns["arrivals"] + columns["nights"])
    pays = (
        columns["rates"] * columns["nights"] * columns["units"] * np.isnan(columns["cancelled_on"])
    )
    choices = np.array(list(product([0, 1], repeat=len(pays))))
    return (choices @ pays)[(choices @ (uses * columns["units"]).T <= slots).all(axis=1)].max()


@pytest.mark.parametrize("most_units", [1, 4])
def test_hindsight_is_the_best_of_all_choices(most_units):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        columns = {name: each[:11] for name, each in bookings(6, seed=seed, stays=True).items()}
        columns["units"] = rng.integers(1, most_units + 1, 11)
        history, slots = dated(**columns), int(rng.integers(1, 3 + most_units))
        found = hindsight(history, slots)
        assert found.exact and found.totals.sum() == best_by_brute_force(columns, slots)
        assert history.payments @ found.chosen == found.totals.sum()


def test_hindsight_is_a_bound_where_the_search_stops_early(monkeypatch):
    history = dated([0, 0, 0], [1, 1, 1], [10, 9, 8], units=[2, 3, 4])
    assert hindsight(history, 6).totals.tolist() == [52]
    monkeypatch.setattr(hindsight_module, "_MOST_SECONDS", 0.0)
    found = hindsight(history, 6)
    assert not found.exact and found.totals[0] == approx(55)  # a quarter of the last stay


def play_by_hand(history, slots, wants):
    """Yield, in order of booking: the offer, the slots left on its nights, and if it is taken."""
    days = history.moments.astype("datetime64[D]")
    arrivals = history.dates[history.seasons].astype("datetime64[D]")
    nights = [list(first + np.arange(n)) for first, n in zip(arrivals, history.nights, strict=True)]
    taken = []
    for at in sorted(range(history.offers), key=lambda at: (days[at], history.rows[at])):
        held = Counter()
        for other in taken:
            if not history.cancelled_on[other] < days[at]:
                held.update(dict.fromkeys(nights[other], history.units[other]))
        left = tuple(slots - held[night] for night in nights[at])
        accepted = min(left) >= history.units[at] and wants(at)
        if accepted:
            taken.append(at)
        yield at, left, accepted


def test_every_policy_keeps_the_books_as_a_clerk_would():
    columns = bookings(30, mean=7, stays=True, wave=0.5, period=20)
    columns["units"][:5] = 9  # more than the capacity
    missing = np.isin(columns["arrivals"], [20, 21])  # nights on which no stay begins
    history = dated(**{name: each[~missing] for name, each in columns.items()})
    shown = []

    @tightness.online
    def notes(offer):
        shown.append((offer.season, offer.lead, offer.nights, offer.units, offer.left_by_night))
        return offer.value >= 110

    found = tightness.backtest(history, 6, policies=[*LADDER, "price(at=110)", notes])
    replayed = found._replayed
    for label, score in found.policies.items():
        wants = (lambda at: True) if label == "first-come" else score.accepted.__getitem__
        played = list(play_by_hand(replayed, 6, wants))
        assert all(score.accepted[at] == accepted for at, _, accepted in played)
        assert score.total == approx(replayed.payments @ score.accepted)
        priced = np.isfinite(score.prices)
        worth = (replayed.values * replayed.nights * replayed.units)[priced]
        assert score.accepted[priced][worth > score.prices[priced] + 1e-6].all()
        assert not score.accepted[priced][worth < score.prices[priced] - 1e-6].any()
    assert (found.policies["notes"].accepted == found.policies["price(at=110)"].accepted).all()
    sizes = replayed.nights, replayed.units
    assert shown == [
        (replayed.labels[replayed.seasons[at]], -replayed.times[at], *(s[at] for s in sizes), left)
        for at, left, _ in played[found.before_any_fit :]
        if min(left) >= replayed.units[at]
    ]


def test_one_night_one_unit_and_no_cancellation_is_the_plain_backtest():
    columns = bookings(20, wave=0.5, period=20)
    ones = np.ones(len(columns["rates"]), int)
    plain = tightness.backtest(dated(**columns), 5)
    stays = dated(**columns, nights=ones, units=ones, cancelled_on=ones * np.nan)
    assert tightness.backtest(stays, 5).to_dict() == plain.to_dict()
    # One booking that no policy can take makes the others go through the spreading of stays.
    columns = {name: np.append(each, each[0]) for name, each in columns.items()}
    spread = tightness.backtest(dated(**columns, units=np.append(ones, 6)), 5)
    assert spread.by_season == plain.by_season


def test_stays_reach_nights_on_which_none_begins():
    nights = Nights.of(dated([0, 3, 9], [0, 0, 0], [1, 1, 1], nights=[5, 1, 2]))
    assert [label[-2:] for label in nights.labels()] == ["01", "02", "03", "04", "05", "10", "11"]
    assert nights.spread(np.array([1, 10, 100])).tolist() == [1, 1, 1, 11, 1, 100, 100]


def test_the_chance_of_lasting_counts_the_bookings_held_at_each_time():
    # Each night has a booking 9 days ahead that is cancelled 5 days ahead, and two that last.
    arrivals = np.repeat(np.arange(500), 3)
    cancelled_on = arrivals + np.tile([-5, np.nan, np.nan], 500)
    spread = Books.of(dated(arrivals, [9, 7, 2] * 500, [1] * 1500, cancelled_on), 3, 0).spread
    assert lasting_chances(spread, Clock.of(spread.times)) == approx([0.05, 0.5, 1], abs=0.002)


def test_the_dp_with_cancellations_agrees_with_one_on_the_slots_held():
    steps, slots, values, counts = 2000, 4, np.array([9.0, 5, 2]), np.array([2.0, 3, 4])
    clock = Clock(np.arange(steps) * 1.0, np.full(steps, 1 / steps), np.zeros(steps, int))
    lasting = np.exp(-0.9 * (1 - np.arange(steps) / steps))
    found = marginal_values(clock, counts[None], values[None], slots, lasting)
    by_held = np.zeros(slots + 1)  # what later offers will earn
    for chance in lasting[::-1]:
        costs = -np.diff(by_held)
        gains = counts / chance @ np.maximum(chance * values[:, None] - costs, 0)
        by_held += (np.append(gains, 0) + np.append(0, 0.9 * np.arange(1, 5) * costs)) / steps
    assert found[0, ::-1] == approx(-np.diff(by_held) / lasting[0], rel=3e-3)


def first_sales(history, slots):
    return only_offers(history, np.arange(history.offers) - history.starts[history.seasons] < slots)


def test_the_time_in_which_a_night_was_sold_out_is_not_time_without_offers():
    rng = np.random.default_rng(0)
    arrivals = np.repeat(np.arange(300), rng.poisson(24, 300))
    demand = dated(
        arrivals, rng.integers(60, size=len(arrivals)), rng.uniform(50, 150, len(arrivals))
    )
    sales = first_sales(demand, 12)
    drawn = unseen_offers(Books.of(sales, 12, 0).spread, 12, np.ones(300), 0)
    assert sales.offers + len(drawn.values) == approx(demand.offers, rel=0.1)
    assert drawn.values.mean() == approx(100, rel=0.03) and drawn.days.max() <= 0
    assert not len(unseen_offers(Books.of(sales, 13, 0).spread, 13, np.ones(300), 0).values)

    desk = FrontDesk(exported_on(sales, FIRST_NIGHT + 250), 12, ThresholdTable.optimal)
    (threshold,) = desk.thresholds(desk.coming(70)[-1:])
    assert threshold == approx(tightness.fit(demand, 12, "dp").threshold(70, 12)[0], rel=0.08)
    assert threshold > 1.5 * tightness.fit(sales, 12, "dp").threshold(70, 12)[0]


def test_the_front_desk_counts_todays_books_and_sums_their_thresholds():
    columns = bookings(60, mean=5, stays=True)
    desk = FrontDesk(exported_on(dated(**columns), FIRST_NIGHT + 40), 12, ThresholdTable.optimal)
    live = (columns["arrivals"] - columns["leads"] <= 40) & ~(columns["cancelled_on"] <= 40)
    nights = np.arange(41, 71)[:, None]
    uses = (nights >= columns["arrivals"]) & (nights < columns["arrivals"] + columns["nights"])
    dates = desk.coming(30)
    held = desk.held(dates)
    assert held.tolist() == (uses @ (columns["units"] * live)).tolist()
    assert (np.isinf(desk.thresholds(dates)) == (held >= 12)).all()
    price = desk.thresholds(dates[15:18], units=2).sum()
    assert price > 2 * desk.thresholds(dates[15:18]).sum() > 0
    assert desk.accepts(price + 0.01, dates[15], 3, 2)
    assert not desk.accepts(price - 0.01, dates[15], 3, 2)
    assert not desk.accepts(1e9, dates[15], 1, 13) and desk.accepts(1e9, FIRST_NIGHT + 900, 30)


def test_too_many_slot_nights_are_refused_before_they_are_spread():
    history = dated(range(8), [0] * 8, [1] * 8, nights=[3000] * 8, units=[10**6] * 8)
    with pytest.raises(tightness.InputError, match="nights × units over all offers is 24,000,000,"):
        tightness.backtest(history, 10**6)
