"""The DP, and the value of a table of thresholds, on the steps of a clock.

With time running back, and M and W the rate and the worth of the offers that a threshold lets in,

    V_l' = W − M d_l,    d_l = V_l − V_{l−1},

and the DP's threshold is d_l itself. ``simulate/exact/`` solves the same equations to six digits.
A backtest solves them hundreds of times, for a model that is not good to three, so these kernels
are as small as can be: they compile in a second, and are tested against the exact ones.
"""

from __future__ import annotations

import numpy as np

from simulate.seasons.clock import Clock
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import kernel, step

LONGEST_STRIDE = 0.5  # keeps the marginal values in order, and below the best value


def marginal_values(
    clock: Clock, counts: Floats, values: Floats, slots: int, stride: float = LONGEST_STRIDE
) -> Floats:
    """By step and slots left, at the middle of each step, by Heun's method.

    `counts` is a season's number of offers by phase and type, best first, and `values` their
    values. One move expects at most `stride` offers above any threshold.
    """
    law = np.zeros((len(counts), 3, counts.shape[1] + 1))
    held = np.where(counts > 0, values * (1 - 1e-9), np.inf)  # d stops short of the best
    law[:, 0, :-1] = np.minimum.accumulate(held, axis=1)
    law[:, 0, -1] = -np.inf
    law[:, 1, 1:], law[:, 2, 1:] = counts.cumsum(axis=1), (counts * values).cumsum(axis=1)
    table = np.empty((len(clock.starts), slots))
    if slots:
        phases, work = frozen(clock.phases, np.int64), np.zeros((2, slots))
        _descend(law, phases, clock.parts / 2, stride, work, np.zeros(slots, np.int64), table)
    return table.clip(min=0)


@kernel
def _descend(
    law: Floats, phases: Ints, halves: Floats, stride: float, d: Floats, taken: Ints, table: Floats
) -> None:
    """`law` has, by phase: each type's value, and the number and worth of the offers before it."""
    k = table.shape[1]
    for half in range(2 * len(halves) - 1, 0, -1):
        phase, rest = phases[half // 2], halves[half // 2]
        while rest > 0:
            above, h = _above(law[phase, 0], d[0, k - 1], taken[k - 1]), rest
            if h * law[phase, 1, above] > stride:
                h = stride / law[phase, 1, above]
            for stage in range(2):
                earlier = 0.0
                for l in range(k):
                    taken[l] = above = _above(law[phase, 0], d[stage, l], taken[l])
                    gain = law[phase, 2, above] - law[phase, 1, above] * d[stage, l]
                    moved, earlier = d[stage, l] + h * (gain - earlier), gain
                    d[1 - stage, l] = (d[0, l] + moved) / 2 if stage else moved
            rest -= h
        if half % 2:
            for l in range(k):
                table[half // 2, l] = d[0, l]


@step
def _above(values: Floats, price: float, count: int) -> int:
    """How many of the falling `values` are above `price`, starting from a `count` that is near."""
    while values[count] > price:
        count += 1
    while count and values[count - 1] <= price:
        count -= 1
    return count


def table_value(
    clock: Clock, counts: Floats, values: Floats, prices: Floats, ties: Floats
) -> float:
    """The expected total of thresholds by step and slots left. `values` go by type alone."""
    above, level = (-values).searchsorted(-prices, "left"), (-values).searchsorted(-prices, "right")
    sums, phases = np.zeros((2, len(counts), len(values) + 1)), clock.phases[:, None]
    sums[:, :, 1:] = np.cumsum([counts, counts * values], axis=2)
    taken = (1 - ties) * sums[:, phases, above] + ties * sums[:, phases, level]
    masses, worths = taken * clock.parts[:, None]
    most = masses.max(axis=1, initial=0)
    moves = np.ceil(most + 2 * np.sqrt(most))  # each expects under one offer, and mostly far fewer
    work = np.zeros((2, prices.shape[1] + 1))
    _evaluate(frozen(masses), frozen(worths), moves.astype(np.int64), work)
    return float(work[0, -1])


@kernel
def _evaluate(masses: Floats, worths: Floats, moves: Ints, work: Floats) -> None:
    """Each move adds four terms of Taylor's series to V, in `work[0]`; `work[1]` has the term."""
    for row in range(len(moves) - 1, -1, -1):
        for _ in range(moves[row]):
            for order in range(1, 5):
                last, h = int(order > 1), 1 / (moves[row] * order)
                for l in range(masses.shape[1], 0, -1):
                    term = masses[row, l - 1] * (work[last, l - 1] - work[last, l])
                    work[1, l] = h * (term if last else term + worths[row, l - 1])
                    work[0, l] += work[1, l]
