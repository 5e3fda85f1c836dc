"""Poisson streams, on the five fares: cheapest first, and mixed in one stream."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from timing import agree, race, show

import tightness

FARES, MEANS = np.array([15.0, 35, 40, 60, 100]), np.array([120.0, 55, 50, 40, 15])


def _mixed(demand=1, slots=200):
    chances = dict(zip(FARES, MEANS / MEANS.sum(), strict=True))
    return tightness.from_agents(slots, chances, expected=demand * MEANS.sum())


def _cases():
    yield "five fares", tightness.load(Path(__file__).parents[1] / "examples" / "five_fares.json")
    yield "mixed fares", _mixed()


def _streams(instance):
    """Each stream's values, their chances, and its mean."""
    given = instance.distributions
    for chances, mean in zip(given.block_probabilities, given.expected, strict=True):
        yield instance.values[chances > 0], chances[chances > 0], mean


def _scipy_dp(instance, tolerance):
    totals = np.zeros(instance.slots)
    for values, chances, mean in list(_streams(instance))[::-1]:

        def gain(_, totals, values=values[:, None], chances=chances):
            marginals = totals.copy()
            marginals[1:] -= totals[:-1]
            return chances @ np.maximum(values - marginals, 0)

        totals = solve_ivp(gain, (0, mean), totals, rtol=tolerance, atol=tolerance).y[:, -1]
    return totals[-1]


def _numpy_paths(instance, dp, price, tie, paths):
    """The means of dp, one threshold and the prophet. All paths meet their i-th offer at once."""
    rng, k = np.random.default_rng(0), instance.slots
    left, totals, seen = np.full((2, paths), k), np.zeros((2, paths)), []
    for number, (values, chances, mean) in enumerate(_streams(instance)):
        time = rng.exponential(1 / mean, paths)
        while (coming := time < 1).any():
            offers = values[chances.cumsum()[:-1].searchsorted(rng.random(paths))] * coming
            rows = dp.starts.searchsorted(number + time, "right") - 1
            clears = (offers > price) | ((offers == price) & (rng.random(paths) < tie))
            taken = np.array([offers > dp.prices[rows, left[0] - 1], clears]) & (left > 0) & coming
            left -= taken
            totals += taken * offers
            seen.append(offers)
            time += rng.exponential(1 / mean, paths)
    best = np.partition(np.stack(seen, axis=1), -k)[:, -k:]
    return [*totals.mean(axis=1), best.sum(axis=1).mean()]


def stream_dp():
    for name, instance in _cases():
        truth = _scipy_dp(instance, 1e-12)
        error = max(abs(tightness.expected_value(instance) / truth - 1), 1e-9)
        # The peer gets the loosest tolerance from which on it is as accurate.
        tolerances = 10.0 ** -np.arange(3, 11, 0.5)
        short = [t for t in tolerances if abs(_scipy_dp(instance, t) / truth - 1) > error]
        needed = min(short, default=1e-3) / 10**0.5
        ours, theirs = race(
            lambda i=instance: tightness.expected_value(i),
            lambda i=instance, t=needed: _scipy_dp(i, t),
        )
        agree([ours[1], theirs[1]], truth, 1e-7)
        show(f"DP, {name}", ours[0], "solve_ivp", theirs[0])


def stream_paths(paths=20_000):
    for name, instance in _cases():
        dp, static = (tightness.live_rule(instance, policy) for policy in ("dp", "static"))
        given = dp.ranked.price_table(instance), *static.threshold(0, 1), paths
        ours, theirs = race(
            lambda i=instance, r=(dp.ranked, static.ranked): tightness.monte_carlo(i, r, paths),
            lambda i=instance, given=given: _numpy_paths(i, *given),
        )
        agree([each.mean for each in ours[1].values()], theirs[1], 4e-3)
        show(f"Paths, {name}", ours[0], "NumPy", theirs[0])


def stream_growth():
    usual, more = race(*(lambda d=d: tightness.compare(_mixed(d), paths=20_000) for d in (1, 10)))
    show("compare, 10x the demand", more[0], "the mixed fares", usual[0], slower=True)


JOBS = (stream_dp, stream_paths, stream_growth)
