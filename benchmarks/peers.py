"""What a skilled user would write with NumPy, SciPy or QuantEcon. Each takes dense arrays."""

import numpy as np
from scipy import sparse, stats


def numpy_dp(slots, values, probabilities):
    """Backward induction, vectorised over slots and types."""
    ahead = np.zeros(slots + 1)
    for row in probabilities[::-1]:
        ahead[1:] += np.maximum(values - np.diff(ahead)[:, None], 0) @ row
    return ahead[-1]


def quantecon_dp(slots, values, probabilities):
    """A function that solves the problem as a sparse MDP on (slots left, type), for IID agents.

    QuantEcon's backward induction takes one stationary model, so the agents must be alike.
    Building the model is not timed.
    """
    import warnings

    from quantecon.markov import DiscreteDP, backward_induction

    row, m = probabilities[0], len(values)
    left, kind, action = np.indices((slots + 1, m, 2)).reshape(3, -1)
    allowed = action <= left
    left, kind, action = left[allowed], kind[allowed], action[allowed]
    moves = sparse.kron(sparse.eye(slots + 1, format="csr")[left - action], row[None, :], "csr")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that no discounting rules out an infinite horizon
        model = DiscreteDP(action * values[kind], moves, 1.0, left * m + kind, action)
    return lambda: backward_induction(model, len(probabilities))[0][0, -m:] @ row


def numpy_prophet(slots, values, probabilities):
    """The Poisson-binomial recursion, truncated at k and vectorised over counts and types."""
    state = np.zeros((slots, len(values)))
    state[0] = 1
    for chances in probabilities.cumsum(axis=1):
        moved = state * chances
        state -= moved
        state[1:] += moved[:-1]
    covered = slots - np.arange(slots, 0, -1) @ state
    return -np.diff(values, append=0) @ covered


def scipy_prophet(slots, values, probabilities):
    """One Poisson-binomial distribution for each type."""
    counts = np.arange(slots)
    columns = probabilities.cumsum(axis=1).clip(0, 1).T
    covered = [slots - (slots - counts) @ stats.poisson_binom.pmf(counts, p) for p in columns]
    return -np.diff(values, append=0) @ covered


def numpy_monte_carlo(slots, values, probabilities, prices, thresholds, paths):
    """The DP, static thresholds given as (J, ρ), and the prophet, vectorised over paths."""
    rng = np.random.default_rng(0)
    through = probabilities.cumsum(axis=1)
    bars = [through[:, j] - (1 - rho) * probabilities[:, j] for j, rho in thresholds]
    prices = np.column_stack([np.full(len(prices), np.inf), prices])
    sums, size = np.zeros(len(bars) + 2), 20_000
    for _ in range(paths // size):
        left = np.full((len(bars) + 1, size), slots)
        offers = np.empty((len(through), size))
        for i, row in enumerate(through):
            draws = rng.random(size)
            offer = offers[i] = values[row[:-1].searchsorted(draws)]
            decisions = [offer > prices[i, left[0]]]
            decisions += [(draws < bar[i]) & (left[s] > 0) for s, bar in enumerate(bars, 1)]
            for s, taken in enumerate(decisions):
                left[s] -= taken
                sums[s] += offer @ taken
        sums[-1] += np.partition(offers, -slots, axis=0)[-slots:].sum()
    return sums / paths


def draw_uniforms(count):
    """NumPy's default generator, filling a buffer that stays in the cache."""
    rng, buffer = np.random.default_rng(0), np.empty(2**16)
    for _ in range(count // len(buffer)):
        rng.random(out=buffer)
