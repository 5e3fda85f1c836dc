"""A backtest is honest, agrees with the live rule, and says what it found."""

from dataclasses import replace

import numpy as np
import pytest
from histories import asked, drawn, listed, offers_of
from pytest import approx

import tightness
from policies.catalogue import LADDER
from simulate.histories.timeline import Timeline
from tightness import InputError, InputWarning, backtest, fit

VARIED = drawn(60, volume=0.4, level=0.4, grain=25)  # so coarse that offers tie with thresholds


class Moody:
    def __init__(self):
        self.offers = 0

    def accept(self, offer):
        assert len(offer.history) >= self.offers and 0 <= offer.time < 1
        self.offers += 1
        return self.offers > 2 and offer.rng.random() < 0.5


def either(instance):
    return tightness.Mixture([tightness.posted_price(instance, p) for p in (90, 160)], [0.5, 0.5])


def at_120(instance):
    return tightness.posted_price(instance, 120)


EVERY = [*LADDER, "oblivious", Moody, either]


def test_a_backtest_worked_by_hand():
    later = listed([(1, 10), (2, 130), (3, 119), (9, 120), (9, 500)], [], [(-5, 121)])
    online = tightness.online(lambda offer: offer.value >= 120)
    found = backtest(VARIED, 2, later, policies={"a": "first-come", "b": at_120, "c": online})
    assert (found.seasons, found.hindsight, found.best) == (3, 751, "b")
    assert found.by_season == [
        {"season": 0, "hindsight": 630, "totals": {"a": 140, "b": 250, "c": 250}},
        {"season": 1, "hindsight": 0, "totals": {"a": 0, "b": 0, "c": 0}},
        {"season": 2, "hindsight": 121, "totals": {"a": 121, "b": 121, "c": 121}},
    ]
    assert found.policies["b"].share == 371 / 751 and found.policies["c"].promised is None
    assert (found.lead.over, found.lead.share, found.lead.clear) == ("a", 110 / 751, False)


@pytest.mark.parametrize("policy", EVERY)
def test_a_backtest_makes_the_decisions_of_the_live_rule(policy):
    history = replace(VARIED, timeline=Timeline("lead"))
    (score,) = backtest(history[:45], 4, history[45:], policies=[policy], seed=3).policies.values()
    rule = fit(history[:45], 4, policy, seed=3)
    live = [sum(offers[at][1] for at in asked(rule, offers)) for offers in offers_of(history[45:])]
    assert score.totals.tolist() == live


@pytest.mark.parametrize("window, gap", [(None, 0), (12, 0), (20, 5)])
def test_each_stage_is_fitted_on_the_seasons_before_it(window, gap):
    found = backtest(VARIED, 4, window=window, gap=gap, policies=["dp", "learning"], jobs=2)
    assert [row["season"] for row in found.by_season] == list(range(30, 60))
    for stage in found.stages[::3]:
        for policy, score in found.policies.items():
            rule = fit(VARIED[: 30 + stage.first - gap], 4, policy, window)
            seasons = slice(stage.first, stage.end)
            assert (rule.totals(VARIED[30:][seasons]) == score.totals[seasons]).all()


def test_changing_later_seasons_changes_no_earlier_one():
    seasons, other = offers_of(VARIED[:24]), offers_of(drawn(24, mean=50, level=1, seed=5))
    before = backtest(listed(*seasons), 4, policies=EVERY).by_season
    after = backtest(listed(*seasons[:17], *other[17:]), 4, policies=EVERY).by_season
    assert before[:5] == after[:5] and before[5] != after[5]
    tested = [listed(*s[:3], *seasons[20:]) for s in (seasons[17:], other)]
    first, second = (backtest(VARIED[:17], 4, test, policies=EVERY).by_season for test in tested)
    assert first[3:] == second[3:]


@pytest.mark.parametrize("policy", EVERY)
def test_changing_later_offers_changes_no_earlier_decision(policy):
    rule, later = fit(VARIED[:40], 6, policy), VARIED[40:]
    early = later.times < 0.5
    changed = listed(*([*(o for o in s if o[0] < 0.5), (0.5, 1e6)] for s in offers_of(later)))
    for ours, theirs in zip(rule.decisions(later), rule.decisions(changed), strict=True):
        np.testing.assert_array_equal(ours[early], theirs[changed.times < 0.5])


def test_promises_are_kept_where_the_model_is_true():
    history = drawn(12_000, grain=50)  # more offers than are replayed at once
    found = backtest(history[:5000], 5, history[5000:], policies=[*LADDER[:4], either])
    for label, score in found.policies.items():
        assert score.share == approx(score.promised, abs=0.02 if label == "either" else 0.005)
    assert not found.findings and found.policies["dp"].promised == approx(
        tightness.expected_value(instance := fit(history[:5000], 5, "dp").instance)
        / tightness.expected_value(instance, "prophet"),
        abs=1e-4,
    )


@pytest.mark.parametrize(
    "history, cause",
    [
        (drawn(300, volume=0.7), "differ in demand"),
        (drawn(300, level=0.5), "differ in price level"),
        (listed(*offers_of(drawn(150)), *offers_of(drawn(150, mean=9))), "fewer offers"),
        (drawn(300, drift=1.5), "Prices moved"),
    ],
)
def test_a_broken_promise_is_explained(history, cause):
    bad, *causes = backtest(history[:150], 5, history[150:], policies="dp").findings
    assert "fits badly: dp promised" in bad and any(cause in each for each in causes)
    assert len(causes) <= 1 + (cause == "Prices moved")


def test_unhelpful_times_are_noticed():
    assert "share one time" in str(backtest(replace(VARIED, times=VARIED.times.round()), 4))
    running = replace(VARIED, times=VARIED.times + VARIED.seasons)
    assert "start afresh" in str(backtest(running, 4, policies="dp"))


@pytest.mark.parametrize(
    "history, slots",
    [
        (listed([], [], [], [(1, 5)]), 2),
        (listed(*[[(1, 0), (2, 0)]] * 9), 1),
        (listed(*[[(1, 7)] * 3] * 9), 2),
        (VARIED[:12], 0),
        (VARIED[:12], 5000),
    ],
)
def test_odd_histories_are_ordinary_input(history, slots):
    found = backtest(history, slots)
    assert "nan" not in f"{found} {found.to_dict()} {fit(history, slots)}"
    assert found.policies["first-come"].total == approx(found.hindsight)


def test_a_rule_decides_any_offer_at_any_time_however_many_have_come():
    rule, many_offers = fit(VARIED, 4), [(0.5, 100.0)] * 3000
    assert rule.accepts(1e9, 0.6, 1, many_offers) and not rule.accepts(1e9, 0.6, 0, many_offers)
    assert rule.accepts(1e4, -1e9, 4) and not rule.accepts(1, -1e9, 4)
    assert rule.accepts(20, 1e9, 4) and not rule.accepts(-1, 1e9, 4)
    price, tie = rule.threshold(0.6, 2, many_offers[:9])
    offers = [np.nextafter(price, 0), price, np.nextafter(price, np.inf)]
    assert [rule.accepts(v, 0.6, 2, many_offers[:9]) for v in offers] == [False, bool(tie), True]


def test_a_rule_takes_timestamps():
    opened = fit(replace(VARIED, timeline=Timeline("opened")), 4)
    seen = [("2025-01-01 06:00", 90), ("2025-01-01 12:00", 200)]
    assert opened.threshold("2025-01-01 18:00", 3, seen) == opened.threshold(
        0.5, 3, [(0, 90), (0.25, 200)]
    )
    dated = fit(replace(VARIED, timeline=Timeline("dated")), 4)
    assert dated.threshold("2025-01-01 18:00", 3, season="2025-01-01") == dated.threshold(0.75, 3)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: backtest(VARIED[:3], 2), "3 seasons.*at least 4"),
        (lambda: backtest(VARIED, 2, gap=30), "gap of 30 leaves none"),
        (lambda: backtest(VARIED, 2, window=0), "window must be at least 1"),
        (lambda: backtest(VARIED, 2, policies=[]), "no policies"),
        (lambda: backtest("nights.csv", 2), "load_history"),
        (lambda: backtest(VARIED, 2, replace(VARIED, timeline=Timeline("lead"))), "same options"),
        (lambda: backtest(VARIED, 2, policies=[lambda instance: 1 / 0]), "ZeroDivisionError"),
        (lambda: fit(VARIED[:0], 2), "no seasons"),
        (lambda: fit(VARIED, 2, "dp").threshold(0.5, 3), "3 cannot be left"),
        (lambda: fit(VARIED, 2, "dp").threshold(0.5, 1, [(0.6, 9)]), "later than 0.5"),
        (lambda: fit(VARIED, 2, "dp").threshold(0.5, 1, [9, 8]), "pairs"),
        (lambda: fit(VARIED, 2, "dp").accepts(np.nan, 0.5, 1), "finite"),
        (lambda: fit(VARIED, 2, Moody).threshold(0.5, 1), "decides online"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_replaying_what_was_fitted_on_is_warned_of():
    with pytest.warns(InputWarning, match="10 of the seasons"):
        backtest(VARIED[:30], 2, VARIED[20:], policies="static")
