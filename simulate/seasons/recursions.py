"""The DP, and the value of a table of thresholds, on the steps of a clock.

Let V_l be the value of having l of the k slots left, and let M and W be the rate and the worth of
the offers that a threshold lets in. With time running back,

    V_l' = W − M d_l,    d_l = V_l − V_{l−1},

and the DP's threshold is d_l itself. ``simulate/exact/`` solves the same equations to six digits.
A backtest solves them hundreds of times, for a model that is not good to three, so these kernels
are as small as can be: they compile in a second, and are tested against the exact ones.

With cancellations, each held slot comes back at the rate μ = −s'/s, where s is the chance that a
booking held now lasts. An offer of value v then earns s v, so the threshold is θ_l = d_l / s. It
obeys the same equation as d_l, over all offers whether or not they last, with one more term:

    μ (k − l) (θ_{l+1} − θ_l).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from simulate.seasons.clock import Clock
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import in_place_kernel, step

LONGEST_STRIDE = 0.5  # keeps the marginal values in order, and below the best value


class _Demand(NamedTuple):
    """By phase and type, best first, with one more type at the end that is worth −∞."""

    values: Floats
    counts_above: Floats  # of a season's offers of better types
    worths_above: Floats


def marginal_values(
    clock: Clock,
    counts: Floats,
    values: Floats,
    slots: int,
    lasting: Floats,
    stride: float = LONGEST_STRIDE,
) -> Floats:
    """The DP's thresholds by step and slots left, at the middle of each step, by Heun's method.

    `counts` is a season's number of offers that last, by phase and type, best first, and `values`
    their values. `lasting` has s by step. One move expects at most `stride` offers above any
    threshold and cancellations together.
    """
    shape = len(counts), counts.shape[1] + 1
    demand = _Demand(np.full(shape, -np.inf), np.zeros(shape), np.zeros(shape))
    held = np.where(counts > 0, values * (1 - 1e-9), np.inf)  # d stops short of the best
    demand.values[:, :-1] = np.minimum.accumulate(held, axis=1)
    demand.counts_above[:, 1:] = counts.cumsum(axis=1)
    demand.worths_above[:, 1:] = (counts * values).cumsum(axis=1)
    table = np.empty((len(clock.starts), slots))
    if slots:
        halves = clock.parts / 2 / lasting
        hazards = np.log(np.append(lasting[1:], 1.0) / lasting) / 2 / halves
        work = np.zeros((2, slots + 1)), np.zeros(slots, np.int64)
        _descend(demand, frozen(clock.phases, np.int64), halves, hazards, stride, *work, table)
    return table.clip(min=0)


@in_place_kernel
def _descend(
    demand: _Demand,
    phases: Ints,
    halves: Floats,
    hazards: Floats,
    stride: float,
    d: Floats,
    taken: Ints,
    table: Floats,
) -> None:
    """Half a step at a time. Time is counted in phases: `halves` has the length of a half step.

    `d` has a row for each of Heun's two stages, and `taken` the types above each threshold.
    """
    k = table.shape[1]
    for half in range(2 * len(halves) - 1, 0, -1):
        phase = phases[half // 2]
        rest, hazard = halves[half // 2], hazards[half // 2]
        values = demand.values[phase]
        counts, worths = demand.counts_above[phase], demand.worths_above[phase]
        while rest > 0:
            busiest = counts[_above(values, d[0, k - 1], taken[k - 1])] + hazard * k
            h = stride / busiest if rest * busiest > stride else rest
            for stage in range(2):
                earlier = 0.0
                for l in range(k):
                    taken[l] = above = _above(values, d[stage, l], taken[l])
                    gain = worths[above] - counts[above] * d[stage, l]
                    returns = hazard * (k - 1 - l) * (d[stage, l + 1] - d[stage, l])
                    moved = d[stage, l] + h * (gain - earlier + returns)
                    d[1 - stage, l] = (d[0, l] + moved) / 2 if stage else moved
                    earlier = gain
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
    above = (-values).searchsorted(-prices, "left")
    at_least = (-values).searchsorted(-prices, "right")
    phases = clock.phases[:, None]
    sums = np.zeros((2, len(counts), len(values) + 1))  # the number and the worth of better offers
    sums[:, :, 1:] = np.cumsum([counts, counts * values], axis=2)
    taken = (1 - ties) * sums[:, phases, above] + ties * sums[:, phases, at_least]
    masses, worths = taken * clock.parts[:, None]
    most = masses.max(axis=1, initial=0)
    moves = np.ceil(most + 2 * np.sqrt(most))  # each expects under one offer, and mostly far fewer
    totals, terms = np.zeros((2, prices.shape[1] + 1))
    _evaluate(frozen(masses), frozen(worths), moves.astype(np.int64), totals, terms)
    return float(totals[-1])


@in_place_kernel
def _evaluate(masses: Floats, worths: Floats, moves: Ints, totals: Floats, terms: Floats) -> None:
    """Each move adds four terms of Taylor's series to V, which is in `totals` by slots left."""
    for row in range(len(moves) - 1, -1, -1):
        for _ in range(moves[row]):
            for order in range(1, 5):
                source = totals if order == 1 else terms  # each term comes from the one before
                h = 1 / (moves[row] * order)
                for l in range(masses.shape[1], 0, -1):
                    term = masses[row, l - 1] * (source[l - 1] - source[l])
                    terms[l] = h * (term + worths[row, l - 1] if order == 1 else term)
                    totals[l] += terms[l]
