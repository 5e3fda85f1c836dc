"""A backtest's intervals cover what they claim, and are withheld where the data are too few."""

import numpy as np
import pytest
from intervals import SEASONS, measured, simulated_totals
from scipy import stats

from tightness.jobs.backtest.intervals import lead_interval, share_interval


@pytest.mark.parametrize("kind", ["like", "drifting", "slack"])
def test_intervals_cover_and_are_not_much_wider_than_they_must_be(kind):
    hindsight, (first, posted) = simulated_totals(SEASONS[kind], 40_000, np.random.default_rng(0))
    for interval, totals in ((share_interval, first), (lead_interval, posted - first)):
        assert measured(interval, totals, hindsight, seasons=10, trials=500)[0] >= 0.85
        coverage, width, _ = measured(interval, totals, hindsight, seasons=80, trials=500)
        assert coverage >= 0.85 and width <= 1.5


def test_independent_wins_and_losses_get_wilsons_interval():
    wins = np.tile([1.0, 0, 0, 0], 500)
    expected = stats.binomtest(500, 2000).proportion_ci(0.9, "wilson")
    assert share_interval(wins, np.ones(2000)) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(
    "totals",
    [[5, 6, 7, 8, 9, 5, 6], [10] * 30, [10] * 30 + [4, 5], [0] * 30 + [4, 5], [7] * 30],
    ids=["seven seasons", "no loss", "two losses", "two sales", "no variation"],
)
def test_too_little_data_gives_the_whole_range(totals):
    assert share_interval(np.array(totals, float), np.full(len(totals), 10.0)) == (0, 1)


def test_a_lead_needs_five_seasons_that_differ():
    hindsight = np.full(40, 10.0)
    assert lead_interval(1.0 * (np.arange(40) % 10 == 0), hindsight) == (-1, 1)
    lower, upper = lead_interval(1.0 * (np.arange(40) % 8 == 0), hindsight)
    assert 0 < lower < 5 / 400 < upper < 0.03
