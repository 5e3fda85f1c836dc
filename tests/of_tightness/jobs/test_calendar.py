"""A backtest in calendar time uses nothing from the future, and leaves out seasons on sale."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from histories import FIRST_NIGHT, bookings, dated

import tightness
from policies.catalogue import LADDER
from simulate.histories.history import History
from simulate.histories.sales_calendar import on_sale
from simulate.histories.timeline import Timeline
from simulate.seasons.refits import in_calendar_time
from tightness import InputError, InputWarning, backtest, fit


class Watchful:
    """Its answer depends on all that a callback can see."""

    def __init__(self):
        self.asked = 0

    def accept(self, offer):
        self.asked += 1
        seen = sum(offer.history) + sum(offer.left_by_night) + offer.instance.values.sum()
        return (seen + self.asked + offer.agent + offer.type + offer.coin(0.5)) % 2 < 1


def either(instance):
    prices = np.quantile(instance.values, [0.3, 0.7])
    return tightness.Mixture([tightness.posted_price(instance, p) for p in prices], [0.5, 0.5])


def decisions_until(day, columns, **options):
    """By row of an offer made by that day: each policy's threshold and decision."""
    found = backtest(dated(**columns), 5, **options)
    rows = found._replayed.rows - 1
    early = np.flatnonzero((columns["arrivals"] - columns["leads"])[rows] <= day)
    met = [(score.prices[early], score.accepted[early]) for score in found.policies.values()]
    return np.array(met)[:, :, np.argsort(rows[early])]


def with_another_future(day, columns, rng):
    """Later offers get other values, times and sizes, more come, and cancellations change."""
    later = np.flatnonzero(columns["arrivals"] - columns["leads"] > day)
    count = len(columns["rates"])
    changed = {name: np.append(each, each[later[::3]]) for name, each in columns.items()}
    later = np.append(later, np.arange(count, len(changed["rates"])))
    changed["rates"][later] = rng.uniform(0, 900, len(later)).round()
    changed["leads"][later] = rng.integers(changed["leads"][later] + 1)
    if "nights" in columns:
        changed["nights"][later] = rng.integers(1, 9, len(later))
        changed["units"][later] = rng.integers(1, 7, len(later))
        # Those who cancel on the day itself are not heard of before the next.
        unknown = ~(changed["cancelled_on"] < day) & (changed["arrivals"] >= day)
        days = np.maximum(changed["arrivals"] - changed["leads"], day)
        new = np.where(rng.random(len(days)) < 0.5, days + rng.integers(3, size=len(days)), np.nan)
        changed["cancelled_on"] = np.where(unknown, new, changed["cancelled_on"])
    return changed


@pytest.mark.parametrize(
    "seed, stays, options", [(0, False, {}), (1, True, {}), (2, True, {"window": 16, "gap": 2})]
)
def test_changing_every_offer_after_a_day_changes_no_earlier_decision(seed, stays, options):
    rng = np.random.default_rng(seed)
    columns = bookings(36, 9, seed=seed, stays=stays, wave=0.6, period=30, lead=5)
    columns["leads"][columns["arrivals"] == 35] = 0  # so that no night is left on sale
    if stays:
        columns["cancelled_on"][columns["arrivals"] == 35] = np.nan
    options = options | {"policies": [*LADDER, "price(at=110)", Watchful, either]}
    day = int(rng.integers(20, 31))
    ours = decisions_until(day, columns, **options)
    theirs = decisions_until(day, with_another_future(day, columns, rng), **options)
    assert ours.shape[2] > 50
    np.testing.assert_array_equal(ours, theirs)


def test_a_fit_uses_only_nights_that_closed_before_its_day():
    closing = np.repeat(np.arange(100, 400, 2), 2)
    nights = np.arange(len(closing))
    for window, gap in ((None, 0), (20, 3)):
        refits = in_calendar_time(nights, closing, 398, window, gap)
        for day, fitted in refits:
            closed = nights[closing < day]
            assert fitted.tolist() == closed[: len(closed) - gap][-(window or 999) :].tolist()
        shorter = in_calendar_time(nights[:200], closing[:200], 298, window, gap)
        assert [each.day for each in shorter] == [each.day for each in refits if each.day <= 298]


def test_offers_before_any_fit_are_taken_as_they_come_and_counted():
    # The first night closes on day 0. Only the offers of 20 and 90 come after that.
    history = dated([0, 1, 2, 2, 3, 3, 3], [0, 0, 2, 0, 9, 1, 0], [50, 50, 10, 90, 30, 20, 90])
    found = backtest(history, 2, policies="price(at=80)")
    assert (found.causal, found.before_any_fit, found.as_of) == (True, 2, dt.date(2024, 1, 4))
    assert found.policies["price(at=80)"].totals.tolist() == [100, 120]


def test_seasons_on_sale_are_neither_scored_nor_fitted():
    columns = bookings(60)
    whole = dated(**columns)
    made = columns["arrivals"] - columns["leads"] <= 39
    export = dated(**{name: each[made] for name, each in columns.items()})
    found = backtest(export, 5, policies="dp").to_dict()
    assert found == backtest(whole, 5, policies="dp", as_of="2024-02-09").to_dict()
    assert (found["as_of"], found["open_seasons"]) == ("2024-02-09", len(export) - 40)
    assert found["hindsight"] == whole[20:40].hindsight(5).sum()
    assert fit(export, 5, "dp").to_dict() == fit(whole[:40], 5, "dp").to_dict()


def test_a_complete_file_whose_offers_come_days_ahead_has_no_season_on_sale():
    for nights in (4, 30):
        history = dated(np.repeat(np.arange(nights), 2), [20, 7] * nights, [1, 2] * nights)
        assert not on_sale(history).any()


def test_the_last_week_is_on_sale_until_its_usual_last_offer():
    def weeks(last):
        times = [0.5, 4.5] * 4 + [last]
        mondays = FIRST_NIGHT + 7 * np.arange(5)
        return History.of(np.arange(9) // 2, times, [1] * 9, range(5), Timeline("week"), mondays)

    assert on_sale(weeks(2.5)).tolist() == [False] * 4 + [True]
    assert not on_sale(weeks(4.1)).any()


def test_named_seasons_close_at_their_last_offer():
    origins = FIRST_NIGHT + np.array([0, 1, 2, 8])
    times = [0, 4, 0, 5, 0, 7, 0, 3]
    history = History.of(
        np.arange(8) // 2, times, [9] * 8, "abcd", Timeline("opened"), origins=origins
    )
    found = backtest(history, 1, policies="dp")
    assert (found.causal, found.before_any_fit, found.open_seasons) == (True, 1, 0)
    with pytest.raises(InputError, match="2 seasons closed by 2024-01-07, and 1 still on sale"):
        backtest(history, 1, as_of="2024-01-07")


def test_only_a_replay_that_follows_the_calendar_is_called_causal():
    history = dated(**bookings(60, lead=2))
    assert not backtest(replace(history, dates=None), 5, policies="dp").causal
    assert not backtest(history[:30], 5, history[30:], policies="dp").causal
    assert backtest(history[:20], 5, history[50:], policies="dp").causal
    with pytest.warns(InputWarning, match="all earlier than those fitted on"):
        assert not backtest(history[30:], 5, history[:30], policies="dp").causal


@pytest.mark.parametrize(
    "as_of, message", [("2023-12-28", "No season had closed"), ("2020-01-01", "first offer came")]
)
def test_an_as_of_day_with_nothing_closed_is_refused(as_of, message):
    with pytest.raises(InputError, match=message):
        backtest(dated(**bookings(30)), 5, as_of=as_of)
