"""How often the 90% intervals of `compare` and `backtest` cover the true value."""

from typing import NamedTuple

import numpy as np
from scipy import signal, stats

import tightness
from simulate.histories.history import History
from simulate.histories.timeline import Timeline
from tightness.jobs.backtest.intervals import ANY_SHARE, lead_interval, share_interval

NAMES = ("dp", "static", "prophet")
TRIALS = 200
RESAMPLES = 99
DISTRIBUTIONS = {
    "uniform": stats.uniform(),
    "normal": stats.norm(100, 10),
    "exponential": stats.expon(),
    "lognormal(0.5)": stats.lognorm(0.5),
    "lognormal(1)": stats.lognorm(1),
    "Pareto(3)": stats.pareto(3),
    "five fares": stats.rv_discrete(values=([15, 35, 40, 60, 100], [0.43, 0.2, 0.18, 0.14, 0.05])),
}


def _coverage(samples, slots, agents):
    print(f"Coverage with {samples} samples, k={slots}, n={agents}: {', '.join(NAMES)}")
    rng = np.random.default_rng(samples)
    for name, distribution in DISTRIBUTIONS.items():
        true = tightness.from_agents(slots, distribution, agents, tolerance=1e-4)
        truth = [tightness.expected_value(true, policy) for policy in NAMES]
        covered = np.zeros(len(NAMES))
        for seed, drawn in enumerate(distribution.rvs(size=(TRIALS, samples), random_state=rng)):
            instance = tightness.from_agents(slots, drawn, agents)
            result = tightness.compare(instance, NAMES[:2], paths=0, seed=seed, resamples=RESAMPLES)
            lower, upper = np.array([result.resampled[policy] for policy in NAMES]).T
            covered += (lower <= truth) & (truth <= upper)
        print(f"  {name:<16}", *(f"{share:5.0%}" for share in covered / TRIALS), flush=True)


def coverage_10():
    _coverage(10, 1, 3)


def coverage_30():
    _coverage(30, 3, 10)


def coverage_200():
    _coverage(200, 12, 50)


class Seasons(NamedTuple):
    """Seasons with a Poisson number of lognormal offers, whose median is 1."""

    slots: int
    offers: float
    sigma: float = 0.5  # of the log of an offer
    drift: float = 0.0  # of the log of a season's demand, and of its price level
    correlation: float = 0.7  # of those levels, from one season to the next


SEASONS = {
    "like": Seasons(slots=4, offers=15),
    "drifting": Seasons(slots=4, offers=15, drift=0.3),
    "slack": Seasons(slots=8, offers=5),
    "heavy-tailed": Seasons(slots=4, offers=15, sigma=1.5),
}
PRICES = (0.0, 1.1)  # the policies: first come, first served, and one posted price


def simulated_totals(kind, count, rng):
    """For `count` seasons in a row: the hindsight, and what each of `PRICES` earns."""
    shocks = rng.normal(0, kind.drift * np.sqrt(1 - kind.correlation**2), (2, count))
    demand, level = signal.lfilter([1], [1, -kind.correlation], shocks)
    sizes = rng.poisson(kind.offers * np.exp(demand))
    values = np.exp(level[:, None] + rng.normal(0, kind.sigma, (count, sizes.max())))
    values[np.arange(sizes.max()) >= sizes[:, None]] = 0
    totals = []
    for price in PRICES:
        accepted = (values > price) & ((values > price).cumsum(axis=1) <= kind.slots)
        totals.append((values * accepted).sum(axis=1))
    return np.sort(values)[:, -kind.slots :].sum(axis=1), totals


def measured(interval, totals, hindsight, seasons, trials):
    """The coverage, the median width over the ideal width, and how often there is no interval.

    The truth is the share over all seasons. The ideal width is that of the middle 90% of estimates.
    """
    truth = totals.sum() / hindsight.sum()
    trials = min(trials, len(totals) // seasons)
    totals, hindsight = (
        a[: trials * seasons].reshape(trials, seasons) for a in (totals, hindsight)
    )
    lower, upper = np.array(list(map(interval, totals, hindsight))).T
    ideal = np.ptp(np.quantile(totals.sum(axis=1) / hindsight.sum(axis=1), [0.05, 0.95]))
    widths = upper - lower
    covered = (lower <= truth) & (truth <= upper)
    return covered.mean(), np.median(widths) / ideal, np.mean(widths >= np.ptp(ANY_SHARE))


def replayed_stays(nights, rng, slots=6, arrivals=4, mean_nights=3):
    """By night, the hindsight and what each of `PRICES` earns on stays, a fifth cancelled."""
    fitted, ends = 20, 20  # nights: to fit on, and to drop at each end of the replay
    count = fitted + nights + 2 * ends
    seasons = np.repeat(np.arange(count), rng.poisson(arrivals, count))
    size = len(seasons)
    history = History.of(
        seasons,
        times=-rng.exponential(20, size),
        values=rng.lognormal(0, 0.5, size),
        labels=range(count),
        timeline=Timeline("lead"),
        dates=np.datetime64("2000-01-01") + np.arange(count),
        nights=rng.geometric(1 / mean_nights, size),
        cancelled=rng.random(size) < 0.2,
    )
    policies = [f"price(at={price})" for price in PRICES]
    found = tightness.backtest(history[:fitted], slots, history[fitted:], policies=policies)
    sales = [found._hindsight_sales, *(score.sales for score in found.policies.values())]
    return [each.revenue[ends : ends + nights] for each in sales]


def backtest_coverage(trials=2000, lengths=(10, 20, 40, 80, 200)):
    print("Backtest intervals: coverage, median width over ideal, and share with no interval")
    print(_heading(lengths))
    for name, kind in SEASONS.items():
        found = simulated_totals(kind, trials * max(lengths), np.random.default_rng(0))
        _show_coverage(name, *found, trials, lengths)


def stays_coverage(replays=60, nights=1000, lengths=(20, 40, 80, 200)):
    print("With stays of 3 nights on average, for runs of nights cut out of longer replays")
    print(_heading(lengths))
    rng = np.random.default_rng(0)
    hindsight, *totals = np.hstack([replayed_stays(nights, rng) for _ in range(replays)])
    _show_coverage("stays", hindsight, totals, 2000, lengths)


def _heading(lengths):
    return " " * 26 + "".join(f"{f'{seasons} seasons':>20}" for seasons in lengths)


def _show_coverage(name, hindsight, totals, trials, lengths):
    first_come, posted = totals
    for label, interval, earned in (
        ("first-come", share_interval, first_come),
        ("price", share_interval, posted),
        ("lead", lead_interval, posted - first_come),
    ):
        found = [measured(interval, earned, hindsight, n, trials) for n in lengths]
        cells = ("{:9.1%}{:6.2f}{:5.0%}".format(*figures) for figures in found)
        print(f"  {name:<13}{label:<11}" + "".join(cells), flush=True)


JOBS = (coverage_10, coverage_30, coverage_200, backtest_coverage, stays_coverage)
