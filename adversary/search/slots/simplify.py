"""Making the winning candidate easy to read.

Idle types are dropped, like agents are grouped, and numbers are rescaled and rounded. Each change
is tried in turn, and is kept only if the ratio stays within an allowance of where it began.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from adversary.search.slots.candidate import RARE, Candidate
from adversary.search.slots.scoring import worst_valuations
from adversary.search.slots.space import SlotSpace
from simulate.support.progress import quietly, report

_VALUES = -1  # in place of a block's number, it stands for the row of values
_REVALUED_TYPES = 12  # up to here the LP may make up for a type that is dropped

Proposals = Callable[[SlotSpace, Candidate], Iterator[Candidate]]


def simplify(
    space: SlotSpace,
    candidate: Candidate,
    ratio_of: Callable[[Candidate], float],
    allowance: float,
    tries: int,
) -> Candidate:
    """A simpler candidate, found in `tries` evaluations, at most `allowance` higher in ratio."""
    candidate = candidate.ranked()
    ceiling = ratio_of(candidate) + allowance
    used = 0

    def first_good(proposals: Iterator[Candidate]) -> Candidate | None:
        nonlocal used
        report("Simplifying", used)
        with quietly(), np.errstate(all="ignore"):
            for proposal in islice(proposals, max(tries - used, 0)):
                used += 1
                if ratio_of(proposal) <= ceiling:
                    return proposal.ranked()
        return None

    steps: list[Proposals] = [_fewer_types, _fewer_blocks, _fewer_entries]
    while True:
        before = candidate
        for step in steps:
            while simpler := first_good(step(space, candidate)):
                candidate = simpler
        if candidate is before:
            break
    for step in (_rescaled, _long_shots, _rescaled):
        candidate = first_good(step(space, candidate)) or candidate
    # Short forms go first, so that the allowance is spent where it saves most digits.
    places = [(_VALUES, j) for j in range(len(candidate.values))]
    places += [(b, j) for b, j in np.argwhere(candidate.rows).tolist() if j != _rest(candidate, b)]
    rests = [_rest(candidate, b) for b in range(len(candidate.rows))]
    for digits in (2, 3, 4, 5, 6, 7, 9):
        for b, j in list(places):
            if rounded := first_good(iter([_rounded(candidate, b, j, rests[b], digits)])):
                candidate = rounded
                places.remove((b, j))
    return candidate


def _fewer_types(space: SlotSpace, candidate: Candidate) -> Iterator[Candidate]:
    for j in range(len(candidate.values) - 1):
        yield candidate.without_type(j, j + 1)
        if space.smooth and len(candidate.values) <= _REVALUED_TYPES:
            yield worst_valuations(space, candidate.without_type(j, j + 1))[1]
        yield candidate.without_type(j + 1, j)
        demand = candidate.demand[j : j + 2]
        if demand.all():
            values = candidate.values.copy()
            values[j] = demand @ values[j : j + 2] / demand.sum()
            yield candidate._replace(values=values).without_type(j + 1, j)


def _fewer_blocks(_: SlotSpace, candidate: Candidate) -> Iterator[Candidate]:
    for b in range(len(candidate.counts) - 1):
        yield candidate.without_block(b, b + 1)
        yield candidate.without_block(b + 1, b)
        rows = candidate.rows.copy()
        counts = candidate.counts[b : b + 2]
        rows[b] = counts @ rows[b : b + 2] / counts.sum()
        yield candidate.with_rows(rows).without_block(b + 1, b)


def _fewer_entries(_: SlotSpace, candidate: Candidate) -> Iterator[Candidate]:
    weight = np.maximum(candidate.values / candidate.scale(1), 1.0)
    for b, j in np.argwhere((candidate.rows > 0) & (candidate.rows * weight < 1e-2)):
        rows = candidate.rows.copy()
        rows[b, j] = 0.0
        if rows[b].any():
            yield candidate.with_rows(rows)


def _rescaled(_: SlotSpace, candidate: Candidate) -> Iterator[Candidate]:
    yield candidate._replace(values=candidate.values / candidate.least_value)


def _long_shots(_: SlotSpace, candidate: Candidate) -> Iterator[Candidate]:
    """Write each long shot with a standard probability, and keep its mean."""
    likeliest = candidate.rows.max(axis=0)
    rare = (likeliest > 0) & (likeliest < 1e-6) & (candidate.values > 1e3 * candidate.scale(1))
    for chance in (RARE, RARE / 1000):
        factor = np.where(rare, chance / likeliest.clip(1e-300), 1.0)
        yield candidate._replace(values=candidate.values / factor).with_rows(
            candidate.rows * factor
        )


def _rest(candidate: Candidate, b: int) -> int:
    """The type whose probability in block b makes the sum 1: the worst that is not tiny."""
    return int(np.flatnonzero(candidate.rows[b] >= min(0.01, candidate.rows[b].max()))[-1])


def _rounded(candidate: Candidate, b: int, j: int, rest: int, digits: int) -> Candidate:
    """Round one probability or, if `b` is `_VALUES`, one value."""
    rows, values = candidate.rows.copy(), candidate.values.copy()
    numbers = values if b == _VALUES else rows[b]
    numbers[j] = float(f"{numbers[j]:.{digits}g}")
    if b != _VALUES:
        others = np.delete(rows[b], rest).sum()
        rows[b, rest] = float(f"{1 - others:.15f}")
    return Candidate(candidate.counts, rows, values)
