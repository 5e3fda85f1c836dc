"""The optimal rule in random and in chosen order: a DP over who is still to come.

Agents with one distribution form a *group*. V(s, l) is the optimum when s counts the agents of each
group who are still to come, and l slots are left. Meeting an agent of group g leads to s' = s − g,
where a slot's marginal value is d = V(s', l) − V(s', l − 1). So that *option* is worth

    V(s', l) + E (R_g − d)⁺.

Random order averages the options, weighted by the counts in s. Chosen order takes the best one.

`Lattice` lays the states out in a flat table, with group 0, the largest, along each row. The other
groups' options come from earlier rows, so their loops can be vectorised.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.exact.entries import credit
from simulate.instances.type_distributions import Sparse
from simulate.rules.lattice import Lattice, Optimum
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import in_place_kernel, kernel, step
from simulate.support.progress import report

_STATES_PER_CALL = 2**21  # keeps each kernel call short, so Ctrl-C is heard
_NARROW = 6  # up to this many positive values, adding them all up is quicker than a search


class _GroupEntries(NamedTuple):
    """The groups' entries, best first. Each group ends with an extra one, of value −1."""

    starts: Ints  # by group: its first entry
    values: Floats
    chances: Floats
    above: Floats  # the probability of the group's earlier entries
    below: Floats  # and that of this and the later ones
    worth: Floats  # the worth of the earlier entries


def solve(lattice: Lattice, values: Floats, chosen: bool) -> Optimum:
    """The whole table, and if the order is `chosen`, whom to see next in each state."""
    found = Optimum(np.empty(lattice.states), np.zeros(lattice.states if chosen else 0, np.int8))
    if lattice.states:
        _fill(lattice, values, chosen, found.totals, found.picks)
    return found


def optimum_by_slots(lattice: Lattice, values: Floats, chosen: bool) -> Floats:
    """The optimum with 1, ..., min(k, n) slots. Only the rows that are still needed are kept."""
    if not lattice.states:
        return np.zeros(0)
    length = lattice.strides[-1]
    width = length * lattice.distributions.capacity
    ring = np.empty(width + (lattice.strides[-2] if lattice.groups.blocks > 1 else 0))
    _fill(lattice, values, chosen, ring, np.zeros(0, np.int8))
    last_row = ring[(lattice.states - width) % len(ring) :]
    return last_row[length - 1 : width : length].copy()


def play_optimum(lattice: Lattice, values: Floats, optimum: Optimum) -> tuple[Floats, float]:
    """The expected number accepted of each type, and the chance that min(k, n) are accepted."""
    groups = lattice.groups
    entries = _entries_of(groups.sparse, values)
    reached = np.zeros(lattice.states)
    reached[-1] = 1.0
    stops = np.zeros(len(entries.values))
    shape = groups.counts, lattice.strides, lattice.distributions.capacity
    full = 0.0
    for last in range(lattice.states, 0, -_STATES_PER_CALL):
        first = max(last - _STATES_PER_CALL, 0)
        full += _forward(entries, *shape, first, last, *optimum, reached, stops)
    accepted = np.zeros(groups.types)
    _credit_groups(groups.sparse, stops, accepted)
    return accepted, full


def _fill(
    lattice: Lattice, values: Floats, chosen: bool, totals: Floats, picks: NDArray[np.int8]
) -> None:
    entries = _entries_of(lattice.groups.sparse, values)
    width = int(lattice.strides[-1]) * lattice.distributions.capacity
    rows = lattice.states // width
    stride = max(_STATES_PER_CALL // width, 1)
    shape = lattice.groups.counts, lattice.strides, chosen
    for first in range(0, rows, stride):
        last = min(first + stride, rows)
        _backward(entries, *shape, first, last, totals.reshape(-1, width), picks)
        if rows > stride:
            report("Dynamic program", last, rows)


def _entries_of(rows: Sparse, values: Floats) -> _GroupEntries:
    counts, starts, types, _ = rows
    size = len(types) + len(counts)
    entries = _GroupEntries(starts + np.arange(len(starts)), *np.zeros((5, size)))
    _tabulate(rows, frozen(values), *entries)
    return entries


@in_place_kernel
def _tabulate(
    rows: Sparse,
    type_values: Floats,
    starts: Ints,
    values: Floats,
    chances: Floats,
    above: Floats,
    below: Floats,
    worth: Floats,
) -> None:
    counts, _, types, probabilities = rows
    for g in range(len(counts)):
        extra = starts[g + 1] - 1
        for e in range(starts[g], extra):
            values[e] = type_values[types[e - g]]
            chances[e] = probabilities[e - g]
            above[e + 1] = above[e] + chances[e]
            worth[e + 1] = worth[e] + chances[e] * values[e]
        values[extra] = -1.0
        for e in range(extra - 1, starts[g] - 1, -1):
            below[e] = below[e + 1] + chances[e]


@kernel
def _backward(
    entries: _GroupEntries,
    counts: Ints,
    strides: Ints,
    chosen: bool,
    first: int,
    last: int,
    totals: Floats,
    picks: NDArray[np.int8],
) -> None:
    """Fill the rows ``first <= row < last``. They wrap around if `totals` has fewer."""
    kept, width = totals.shape
    length = strides[-1]  # of the part of a row that has one number of slots left
    prices, options = np.empty(width), np.empty(width)
    unkept = np.empty(width, np.int8)  # takes the picks, if they are not wanted
    behind = np.zeros(len(counts), np.int64)  # how many rows back one agent of each group leads
    to_come = np.zeros(len(counts), np.int64)
    for g in range(1, len(counts)):
        behind[g] = strides[g] // width
        to_come[g] = first // behind[g] % (counts[g] + 1)
    for row in range(first, last):
        at = row % kept
        others = 0  # the agents to come outside group 0
        found = totals[at]
        picked = picks[row * width : (row + 1) * width] if len(picks) else unkept
        for x in range(width):
            found[x] = -1.0 if chosen and row else 0.0
        for g in range(1, len(counts)):
            if to_come[g]:
                _options(entries, g, totals[at - behind[g]], length, prices, options)
                _combine(chosen, g, to_come[g], options, found, picked)
                others += to_come[g]
        if chosen:
            _choose_along(entries, length, found, picked)
        else:
            _average_along(entries, length, others, found)
        for g in range(1, len(counts)):  # count on to the next row, like an odometer
            to_come[g] = to_come[g] + 1 if to_come[g] < counts[g] else 0
            if to_come[g]:
                break


@step
def _first_refused(entries: _GroupEntries, g: int, price: float, guess: int) -> int:
    """The first entry of group g that is not above `price`. It is often the last `guess`."""
    values = entries.values
    at = np.uint64(guess)
    if values[at] <= price and (guess == entries.starts[g] or values[at - np.uint64(1)] > price):
        return guess
    low, high = entries.starts[g], entries.starts[g + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        if values[middle] > price:
            low = middle + 1
        else:
            high = middle
    return low


@step
def _options(
    entries: _GroupEntries, g: int, after: Floats, length: int, prices: Floats, options: Floats
) -> None:
    """What meeting one of group g is worth, in each state whose successor is in the row `after`."""
    for x in range(length):
        prices[x] = after[x]
    more, further = after[length:], prices[length:]
    for x in range(len(more)):
        further[x] = max(more[x] - after[x], 0.0)
    e = entries.starts[g]
    if entries.values[min(e + _NARROW, entries.starts[g + 1] - 1)] > 0:
        for x in range(len(after)):
            e = _first_refused(entries, g, prices[x], e)
            options[x] = after[x] + (entries.worth[e] - entries.above[e] * prices[x])
        return
    value, chance = entries.values[e], entries.chances[e]
    for x in range(len(after)):
        options[x] = after[x] + chance * max(value - prices[x], 0.0)
    while entries.values[e + 1] > 0:
        e += 1
        value, chance = entries.values[e], entries.chances[e]
        for x in range(len(after)):
            options[x] += chance * max(value - prices[x], 0.0)


@step
def _combine(
    chosen: bool, g: int, count: int, options: Floats, found: Floats, picked: NDArray[np.int8]
) -> None:
    """Fold the `options` of group g, which has `count` agents to come, into the row `found`."""
    if chosen:
        for x in range(len(found)):
            picked[x] = g if options[x] > found[x] else picked[x]
            found[x] = max(options[x], found[x])
    else:
        for x in range(len(found)):
            found[x] += count * options[x]


@step
def _average_along(entries: _GroupEntries, length: int, others: int, found: Floats) -> None:
    """In random order, add group 0's options to the others', and divide by the number to come.

    Each total depends on the one before it. The formula is arranged so that the processor waits for
    only one product and one sum between them.
    """
    for start in range(0, len(found), length):
        line = found[start : start + length]
        fewer = found[max(start - length, 0) :]  # the same states, with one slot fewer
        line[0] = total = line[0] / max(others, 1)
        e = 0
        for i in range(1, length):
            lower = fewer[np.uint64(i - 1)] if start else 0.0
            e = _first_refused(entries, 0, max(total - lower, 0.0), e)
            at = np.uint64(e)
            share = 1.0 / (others + i)
            known = line[np.uint64(i)] + i * (entries.worth[at] + entries.above[at] * lower)
            total = known * share + (i * share * entries.below[at]) * total
            line[np.uint64(i)] = total


@step
def _choose_along(
    entries: _GroupEntries, length: int, found: Floats, picked: NDArray[np.int8]
) -> None:
    """In chosen order, take group 0's option wherever it beats the others'."""
    e = 0
    for start in range(0, len(found), length):
        for x in range(start + 1, start + length):
            price = max(found[x - 1] - (found[x - 1 - length] if start else 0.0), 0.0)
            e = _first_refused(entries, 0, price, e)
            option = found[x - 1] + (entries.worth[e] - entries.above[e] * price)
            if option > found[x]:
                found[x] = option
                picked[x] = 0


@kernel
def _forward(
    entries: _GroupEntries,
    counts: Ints,
    strides: Ints,
    slots: int,
    first: int,
    last: int,
    totals: Floats,
    picks: NDArray[np.int8],
    reached: Floats,
    stops: Floats,
) -> float:
    """Pass on the chance `reached` of each state ``first <= x < last``. Return what fills up.

    `stops` gathers, for each entry, the expected number of meetings where it is the first refused.
    """
    length = strides[-1]
    to_come = np.zeros(len(counts), np.int64)
    guesses = entries.starts.copy()
    row = len(totals)  # the first state in the current row
    others = 0
    full = 0.0
    for x in range(last - 1, first - 1, -1):
        if reached[x] < 1e-290:  # subnormal numbers are slow
            continue
        if x < row:
            row = x - x % (length * slots)
            others = 0
            for g in range(1, len(counts)):
                to_come[g] = np.uint32(row) // np.uint32(strides[g]) % np.uint32(counts[g] + 1)
                others += to_come[g]
        to_come[0] = np.uint32(x - row) % np.uint32(length)
        spare = x - row >= length  # whether a slot is left after one more acceptance
        share = reached[x] / max(others + to_come[0], 1)
        for g in range(len(counts)):
            if not to_come[g] or (len(picks) and picks[x] != g):
                continue
            flow = reached[x] if len(picks) else share * to_come[g]
            after = x - strides[g]
            price = max(totals[after] - (totals[after - length] if spare else 0.0), 0.0)
            e = guesses[g] = _first_refused(entries, g, price, guesses[g])
            stops[e] += flow
            reached[after] += flow * entries.below[e]
            if spare:
                reached[after - length] += flow * entries.above[e]
            else:
                full += flow * entries.above[e]
    return full


@in_place_kernel
def _credit_groups(rows: Sparse, stops: Floats, accepted: Floats) -> None:
    counts, starts, types, probabilities = rows
    for g in range(len(counts)):
        first = starts[g]
        width = starts[g + 1] - first
        credit(types[first:], probabilities[first:], width, stops[first + g :], accepted)
