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

from simulate.histories.history import History, Mask, only_offers
from simulate.seasons.stays import Nights
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import CheckError

_ROUNDING = 1e-9  # relative
_MOST_NODES = 500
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
    import highspy

    from simulate.support import highs

    stays = nights.history
    scale = float(stays.payments.max())
    values = stays.payments / scale
    solver = highs.new_solver(
        presolve="off", mip_rel_gap=0.0, mip_abs_gap=0.0, mip_max_nodes=_MOST_NODES
    )
    _add_flow_problem(solver, nights, values, slots)
    if not highs.run(solver):
        raise CheckError("HiGHS found no optimum of the linear program for hindsight.")
    solution = solver.getSolution()
    shares = np.array(solution.col_value[: stays.offers])
    bound = _dual_bound(nights, values, slots, np.array(solution.col_dual[stays.offers :]))
    chosen = shares > 1 - 1e-6
    if (shares[~chosen] < 1e-6).all():
        if values @ chosen < bound * (1 - 100 * _ROUNDING):
            raise CheckError("HiGHS's prices for hindsight do not confirm its optimum.")
        bound = float(values @ chosen)
    else:
        columns = np.arange(stays.offers, dtype=np.int32)
        whole = np.full(stays.offers, highspy.HighsVarType.kInteger)
        solver.changeColsIntegrality(stays.offers, columns, whole)
        solver.setOptionValue("presolve", "on")
        solver.setOptionValue("time_limit", _MOST_SECONDS)
        closed = highs.run(solver)
        found = solver.getSolution()
        if found.value_valid:
            better = np.array(found.col_value[: stays.offers]) > 0.5
            chosen = max(chosen, better, key=lambda each: values @ each)
        bound = float(values @ chosen if closed else min(bound, -solver.getInfo().mip_dual_bound))
    if (nights.spread(stays.units * chosen) > slots).any():
        raise CheckError("The stays that HiGHS chose for hindsight do not fit in the slots.")
    return chosen, float(bound) * scale


def _add_flow_problem(solver: Any, nights: Nights, values: Floats, slots: int) -> None:
    """Each night's row less the row before, so that a column has two entries however long it is.

    This is a flow of `slots` from the first night to the end. The stays' columns come first, and
    then one for each night's empty slots.
    """
    stays = nights.history
    empties = np.arange(nights.count)
    supply = np.zeros(nights.count + 1)
    supply[[0, -1]] = slots, -slots
    no_entries: Ints = np.zeros(0, np.int64)
    solver.addRows(len(supply), supply, supply, 0, no_entries, no_entries, no_entries)
    begins = np.append(nights.first, empties)
    ends = np.append(nights.first + stays.nights, empties + 1)
    units = np.append(stays.units, np.ones(nights.count))
    count = len(begins)
    solver.addCols(
        count,
        np.append(-values, np.zeros(nights.count)),
        np.zeros(count),
        np.append(np.ones(stays.offers), np.full(nights.count, np.inf)),
        2 * count,
        2 * np.arange(count),
        np.column_stack([begins, ends]).ravel(),
        np.column_stack([units, -units]).ravel(),
    )


def _dual_bound(nights: Nights, values: Floats, slots: int, prices: Floats) -> float:
    """At any prices of the nights, no choice beats the price of all slots plus all surplus."""
    stays = nights.history
    sums = np.append(0, np.cumsum(prices.clip(min=0)))
    costs = stays.units * (sums[nights.first + stays.nights] - sums[nights.first])
    return float(slots * sums[-1] + (values - costs).clip(min=0).sum())
