"""The DP and its forward pass in random and chosen order, over who is still to come.

V(s, l) is the optimum with the agents s to come and l slots left. Meeting one of group g leads to
s' = s − g, where a slot's marginal value is d = V(s', l) − V(s', l − 1), so that option is worth

    V(s', l) + E (R_g − d)⁺.

Random order averages the options by the numbers in s, and chosen order takes the best. All but the
largest group's options come from earlier rows of the table, so those loops vectorise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.instances.type_distributions import Sparse
from simulate.rules.reordered_rules import Lattice, Optimum
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import kernel, step
from simulate.support.progress import report

_STATES_PER_CALL = 2**21  # keeps each kernel call short, so Ctrl-C is heard
_NARROW = 6  # up to this many positive values, adding them all up is quicker than a search


class _Entries(NamedTuple):
    """The groups' entries, best first. Each group ends with one more, which is worth −1."""

    starts: Ints
    values: Floats
    chances: Floats
    above: Floats  # the chance of the group's earlier entries
    below: Floats  # and that of this and the later ones
    worth: Floats  # E[value; an earlier entry]


def solve(lattice: Lattice, values: Floats) -> Optimum:
    """The whole table."""
    chosen = lattice.distributions.order == "chosen"
    found = Optimum(np.empty(lattice.states), np.zeros(lattice.states * chosen, np.int8))
    if lattice.states:
        _fill(lattice, values, *found)
    return found


def optimum_by_slots(lattice: Lattice, values: Floats) -> Floats:
    """The optimum with 1, ..., min(k, n) slots. Only the rows that are still needed are kept."""
    if not lattice.states:
        return np.zeros(0)
    length = lattice.strides[-1]
    width = length * lattice.distributions.capacity
    ring = np.empty(width + (lattice.strides[-2] if lattice.groups.blocks > 1 else 0))
    _fill(lattice, values, ring, np.zeros(0, np.int8))
    return ring[(lattice.states - width) % len(ring) :][length - 1 : width : length].copy()


def play_optimum(lattice: Lattice, values: Floats, optimum: Optimum) -> tuple[Floats, float]:
    """The expected number accepted of each type, and the chance that min(k, n) are accepted."""
    groups, full = lattice.groups, 0.0
    entries = _Entries(*_tabulate(groups.sparse, frozen(values)))
    reached, stops = np.zeros(lattice.states), np.zeros(len(entries.values))
    reached[-1] = 1.0
    shape = groups.counts, lattice.strides, lattice.distributions.capacity
    for last in range(lattice.states, 0, -_STATES_PER_CALL):
        first = max(last - _STATES_PER_CALL, 0)
        full += _forward(entries, *shape, first, last, *optimum, reached, stops)
    accepted = np.zeros(groups.types)
    _credit(groups.sparse, stops, accepted)
    return accepted, full


def _fill(lattice: Lattice, values: Floats, totals: Floats, picks: NDArray[np.int8]) -> None:
    entries = _Entries(*_tabulate(lattice.groups.sparse, frozen(values)))
    width = int(lattice.strides[-1]) * lattice.distributions.capacity
    rows, stride = lattice.states // width, max(_STATES_PER_CALL // width, 1)
    shape = lattice.groups.counts, lattice.strides, lattice.distributions.order == "chosen"
    for first in range(0, rows, stride):
        last = min(first + stride, rows)
        _backward(entries, *shape, first, last, totals.reshape(-1, width), picks)
        if rows > stride:
            report("Dynamic program", last, rows)


@kernel
def _tabulate(rows: Sparse, values: Floats) -> tuple[Ints, Floats, Floats, Floats, Floats, Floats]:
    counts, starts, types, probabilities = rows
    size = len(types) + len(counts)
    edges, own, chances = np.zeros(len(starts), np.int64), np.zeros(size), np.zeros(size)
    above, below, worth = np.zeros(size), np.zeros(size), np.zeros(size)
    for g in range(len(counts)):
        edges[g + 1] = starts[g + 1] + g + 1
        for e in range(edges[g], edges[g + 1] - 1):
            own[e], chances[e] = values[types[e - g]], probabilities[e - g]
            above[e + 1], worth[e + 1] = above[e] + chances[e], worth[e] + chances[e] * own[e]
        own[edges[g + 1] - 1] = -1.0
        for e in range(edges[g + 1] - 2, edges[g] - 1, -1):
            below[e] = below[e + 1] + chances[e]
    return edges, own, chances, above, below, worth


@kernel
def _backward(
    entries: _Entries,
    counts: Ints,
    strides: Ints,
    chosen: bool,
    first: int,
    last: int,
    totals: Floats,
    picks: NDArray[np.int8],
) -> None:
    """Fill the rows ``first <= row < last``. They wrap around if `totals` has fewer."""
    (kept, width), length = totals.shape, strides[-1]
    prices, options, unkept = np.empty(width), np.empty(width), np.empty(width, np.int8)
    behind, to_come = np.zeros(len(counts), np.int64), np.zeros(len(counts), np.int64)
    for g in range(1, len(counts)):
        behind[g] = strides[g] // width
        to_come[g] = first // behind[g] % (counts[g] + 1)
    for row in range(first, last):
        at, others = row % kept, 0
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
        for g in range(1, len(counts)):
            to_come[g] = to_come[g] + 1 if to_come[g] < counts[g] else 0
            if to_come[g]:
                break


@step
def _first_refused(entries: _Entries, g: int, price: float, guess: int) -> int:
    """The first entry of group g that is not above `price`."""
    values = entries.values
    at = np.uint64(guess)  # unsigned indices spare the check for negative ones
    if values[at] <= price and (guess == entries.starts[g] or values[at - np.uint64(1)] > price):
        return guess
    low, high = entries.starts[g], entries.starts[g + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if values[middle] > price else (low, middle)
    return low


@step
def _options(
    entries: _Entries, g: int, after: Floats, length: int, prices: Floats, options: Floats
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
    if chosen:
        for x in range(len(found)):
            picked[x] = g if options[x] > found[x] else picked[x]
            found[x] = max(options[x], found[x])
    else:
        for x in range(len(found)):
            found[x] += count * options[x]


@step
def _average_along(entries: _Entries, length: int, others: int, found: Floats) -> None:
    """Add the largest group's options to the `others`, and divide by the number to come.

    Each total waits for the one before, so that one enters last, by one product and one sum.
    """
    for start in range(0, len(found), length):
        line, fewer = found[start : start + length], found[max(start - length, 0) :]
        total, e = line[0] / max(others, 1), 0
        line[0] = total
        for i in range(1, length):
            lower = fewer[np.uint64(i - 1)] if start else 0.0
            e = _first_refused(entries, 0, max(total - lower, 0.0), e)
            at, share = np.uint64(e), 1.0 / (others + i)
            known = line[np.uint64(i)] + i * (entries.worth[at] + entries.above[at] * lower)
            total = known * share + (i * share * entries.below[at]) * total
            line[np.uint64(i)] = total


@step
def _choose_along(entries: _Entries, length: int, found: Floats, picked: NDArray[np.int8]) -> None:
    e = 0
    for start in range(0, len(found), length):
        for x in range(start + 1, start + length):
            price = max(found[x - 1] - (found[x - 1 - length] if start else 0.0), 0.0)
            e = _first_refused(entries, 0, price, e)
            option = found[x - 1] + (entries.worth[e] - entries.above[e] * price)
            if option > found[x]:
                found[x], picked[x] = option, 0


@kernel
def _forward(
    entries: _Entries,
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
    """Pass on the chance of each state ``first <= x < last``, and return what runs out of slots.

    `stops` gathers, for each entry, the expected number of meetings where it is the first refused.
    """
    length, full = strides[-1], 0.0
    to_come, guesses = np.zeros(len(counts), np.int64), entries.starts.copy()
    row, others = len(totals), 0
    for x in range(last - 1, first - 1, -1):
        if reached[x] < 1e-290:  # subnormal numbers are slow
            continue
        if x < row:
            row, others = x - x % (length * slots), 0
            for g in range(1, len(counts)):
                to_come[g] = np.uint32(row) // np.uint32(strides[g]) % np.uint32(counts[g] + 1)
                others += to_come[g]
        to_come[0], spare = np.uint32(x - row) % np.uint32(length), x - row >= length
        share = reached[x] / max(others + to_come[0], 1)
        for g in range(len(counts)):
            if not to_come[g] or (len(picks) and picks[x] != g):
                continue
            flow, after = reached[x] if len(picks) else share * to_come[g], x - strides[g]
            price = max(totals[after] - (totals[after - length] if spare else 0.0), 0.0)
            e = guesses[g] = _first_refused(entries, g, price, guesses[g])
            stops[e] += flow
            reached[after] += flow * entries.below[e]
            if spare:
                reached[after - length] += flow * entries.above[e]
            else:
                full += flow * entries.above[e]
    return full


@kernel
def _credit(rows: Sparse, stops: Floats, accepted: Floats) -> None:
    counts, starts, types, probabilities = rows
    for g in range(len(counts)):
        meetings = 0.0
        for e in range(starts[g + 1] - 1, starts[g] - 1, -1):
            meetings += stops[e + g + 1]
            accepted[types[e]] += meetings * probabilities[e]
