"""Hindsight: the most that a seller could earn who knew every offer and cancellation in advance.

For one-slot offers it takes each season's best. For stays it solves

    maximise Σ_i v_i x_i   subject to   Σ_{i uses n} u_i x_i ≤ k for each night n,   x_i ∈ {0, 1},

over the stays that are not cancelled, where v_i is a stay's whole value and u_i its units. Each
stay uses a run of nights, so with one unit each the matrix has consecutive ones, and the LP's
optimum is whole. With several units it is an integer program, which HiGHS may leave open.

The stays chosen are checked against the slots, and the LP's bound is computed again from its
prices, both outside the solver. Where the search for whole numbers lowers that bound, the lower
one is HiGHS's own.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from simulate.histories.history import History, Mask, only_offers, ranges
from simulate.seasons.stays import Nights
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import CheckError

_ROUNDING = 1e-9  # relative
_MOST_SECONDS = 20.0  # of the search for whole numbers


class Hindsight(NamedTuple):
    """The best choice found. If it is not `exact`, `totals` are scaled up to an upper bound."""

    chosen: Mask  # by offer
    totals: Floats  # by the season in which a stay begins
    exact: bool


def hindsight(history: History, slots: int) -> Hindsight:
    """The best choice among the history's offers, with `slots` in each night."""
    useful = (history.payments > 0) & (history.units <= slots)
    useful[useful] = _among_the_best(only_offers(history, useful), slots)
    candidates = only_offers(history, useful)
    nights = Nights.of(candidates)
    chosen = useful
    bound = 0.0
    if (nights.spread(candidates.units) > slots).any():
        chosen[useful], bound = _solve(nights, slots)
    totals = np.bincount(history.seasons, history.payments * chosen, len(history)).astype(float)
    exact = bool(bound <= totals.sum() * (1 + _ROUNDING))
    return Hindsight(chosen, totals if exact else totals * (bound / totals.sum()), exact)


def _among_the_best(history: History, slots: int) -> Mask:
    """Of stays that need the very same slots, only as many as fit can be of use: the best ones."""
    needs = [history.seasons]
    if not history.plain:
        needs += [history.nights, history.units]
    order = np.lexsort((-history.values, *needs))
    same = np.logical_and.reduce([np.diff(need[order], prepend=-1) == 0 for need in needs])
    places = np.arange(history.offers)
    ranks = np.empty_like(order)
    ranks[order] = places - np.maximum.accumulate(np.where(same, 0, places))
    return (ranks + 1) * history.units <= slots


def _solve(nights: Nights, slots: int) -> tuple[Mask, float]:
    """The best whole choice found, and an upper bound on every choice."""
    from simulate.support import highs

    stays = nights.history
    scale = float(stays.payments.max())
    values = stays.payments / scale
    solver = highs.new_solver(presolve="off")
    _add_problem(solver, nights, values, slots)
    if not highs.run(solver):
        raise CheckError("HiGHS found no optimum of the linear program for hindsight.")
    solution = solver.getSolution()
    shares = np.array(solution.col_value)
    # At any prices of the nights, no choice beats the price of all slots plus all surplus.
    sums = np.append(0, np.cumsum(np.negative(solution.row_dual).clip(min=0)))
    surplus = values - stays.units * (sums[nights.first + stays.nights] - sums[nights.first])
    bound = float(slots * sums[-1] + surplus.clip(min=0).sum())
    chosen = shares > 1 - 1e-6
    if (shares[~chosen] > 1e-6).any():
        start = _greedy(nights, slots, np.lexsort((-surplus / stays.units, ~chosen)))
        chosen, solver_bound = _search(solver, values, start)
        bound = min(bound, solver_bound)
    elif values @ chosen < bound * (1 - 100 * _ROUNDING):
        raise CheckError("HiGHS's prices for hindsight do not confirm its optimum.")
    else:
        bound = float(values @ chosen)
    if (nights.spread(stays.units * chosen) > slots).any():
        raise CheckError("The stays that HiGHS chose for hindsight do not fit in the slots.")
    return chosen, bound * scale


def _add_problem(solver: Any, nights: Nights, values: Floats, slots: int) -> None:
    """A row for each night, and a column for each stay."""
    stays = nights.history
    none = np.zeros(0, np.int64)
    limits = np.full(nights.count, float(slots))
    solver.addRows(nights.count, limits - np.inf, limits, 0, none, none, none)
    used = ranges(nights.first, stays.nights)
    starts = np.cumsum(stays.nights) - stays.nights
    units = np.repeat(stays.units, stays.nights)
    zeros = np.zeros(stays.offers)
    solver.addCols(stays.offers, -values, zeros, zeros + 1, len(used), starts, used, units)


def _greedy(nights: Nights, slots: int, order: Ints) -> Mask:
    """Take each stay that still fits, in this order."""
    stays, firsts = nights.history, nights.first
    left = np.full(nights.count, slots)
    chosen = np.zeros(stays.offers, np.bool_)
    for stay in order.tolist():
        own = left[firsts[stay] : firsts[stay] + stays.nights[stay]]
        if own.min() >= stays.units[stay]:
            own -= stays.units[stay]
            chosen[stay] = True
    return chosen


def _search(solver: Any, values: Floats, start: Mask) -> tuple[Mask, float]:
    """Branch and bound from a whole choice. Return the best one found, and HiGHS's bound."""
    import highspy

    from simulate.support import highs

    count = len(values)
    columns = np.arange(len(values))
    solver.changeColsIntegrality(count, columns, np.full(count, highspy.HighsVarType.kInteger))
    solver.setSolution(count, columns, start.astype(np.float64))
    options = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "time_limit": _MOST_SECONDS}
    for name, value in {**options, "presolve": "on"}.items():
        solver.setOptionValue(name, value)
    closed = highs.run(solver)
    found = solver.getSolution()
    chosen = np.array(found.col_value) > 0.5 if found.value_valid else start
    return chosen, float(values @ chosen if closed else -solver.getInfo().mip_dual_bound)
