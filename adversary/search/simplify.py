"""Making a found instance fit for a person. Each step is kept only if the true ratio allows it."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from adversary.search.candidate import RARE, Candidate
from adversary.search.problem import Problem
from adversary.search.scoring import worst_valuations
from simulate.support.progress import quietly, report

ALLOWANCE = 9e-8  # what all the steps together may add to the ratio
_REVALUED_TYPES = 12  # up to here the LP may make up for a type that is dropped

Candidates = Callable[[Problem, Candidate], Iterator[Candidate]]


def simplify(
    problem: Problem,
    sketch: Candidate,
    ratio_of: Callable[[Candidate], float],
    allowance: float = ALLOWANCE,
    tries: int = 4000,
) -> Candidate:
    """Drop idle types, group like agents, rescale, and round, in about `tries` evaluations."""
    sketch = sketch.ranked()
    ceiling, used = ratio_of(sketch) + allowance, 0

    def first_good(candidates: Iterator[Candidate]) -> Candidate | None:
        nonlocal used
        report("Simplifying", used)
        with quietly(), np.errstate(all="ignore"):
            for candidate in islice(candidates, max(tries - used, 0)):
                used += 1
                if ratio_of(candidate) <= ceiling:
                    return candidate.ranked()
        return None

    steps: list[Candidates] = [_fewer_types, _fewer_blocks, _fewer_entries]
    while True:
        before = sketch
        for step in steps:
            while simpler := first_good(step(problem, sketch)):
                sketch = simpler
        if sketch is before:
            break
    for step in (_rescaled, _long_shots, _rescaled):
        sketch = first_good(step(problem, sketch)) or sketch
    # Short forms go first, so that the allowance is spent where it saves most digits.
    places = [(-1, j) for j in range(len(sketch.values))]
    places += [(b, j) for b, j in np.argwhere(sketch.rows).tolist() if j != _rest(sketch, b)]
    rests = [_rest(sketch, b) for b in range(len(sketch.rows))]
    for digits in (2, 3, 4, 5, 6, 7, 9):
        for b, j in list(places):
            if rounded := first_good(iter([_rounded(sketch, b, j, rests[b], digits)])):
                sketch = rounded
                places.remove((b, j))
    return sketch


def _fewer_types(problem: Problem, sketch: Candidate) -> Iterator[Candidate]:
    for j in range(len(sketch.values) - 1):
        yield sketch.without_type(j, j + 1)
        if problem.smooth and len(sketch.values) <= _REVALUED_TYPES:
            yield worst_valuations(problem, sketch.without_type(j, j + 1))[1]
        yield sketch.without_type(j + 1, j)
        demand = sketch.demand[j : j + 2]
        if demand.all():
            values = sketch.values.copy()
            values[j] = demand @ values[j : j + 2] / demand.sum()
            yield sketch._replace(values=values).without_type(j + 1, j)


def _fewer_blocks(_: Problem, sketch: Candidate) -> Iterator[Candidate]:
    for b in range(len(sketch.counts) - 1):
        yield sketch.without_block(b, b + 1)
        yield sketch.without_block(b + 1, b)
        rows, counts = sketch.rows.copy(), sketch.counts[b : b + 2]
        rows[b] = counts @ rows[b : b + 2] / counts.sum()
        yield sketch.with_rows(rows).without_block(b + 1, b)


def _fewer_entries(_: Problem, sketch: Candidate) -> Iterator[Candidate]:
    weight = np.maximum(sketch.values / sketch.scale(1), 1.0)
    for b, j in np.argwhere((sketch.rows > 0) & (sketch.rows * weight < 1e-2)):
        rows = sketch.rows.copy()
        rows[b, j] = 0.0
        if rows[b].any():
            yield sketch.with_rows(rows)


def _rescaled(_: Problem, sketch: Candidate) -> Iterator[Candidate]:
    yield sketch._replace(values=sketch.values / sketch.least_value)


def _long_shots(_: Problem, sketch: Candidate) -> Iterator[Candidate]:
    """A vanishing type matters by its mean alone, so write it with one standard probability."""
    likeliest = sketch.rows.max(axis=0)
    rare = (likeliest > 0) & (likeliest < 1e-6) & (sketch.values > 1e3 * sketch.scale(1))
    for chance in (RARE, RARE / 1000):
        factor = np.where(rare, chance / likeliest.clip(1e-300), 1.0)
        yield sketch._replace(values=sketch.values / factor).with_rows(sketch.rows * factor)


def _rest(sketch: Candidate, b: int) -> int:
    """The type that takes what the others leave: the worst one of any size."""
    return int(np.flatnonzero(sketch.rows[b] >= min(0.01, sketch.rows[b].max()))[-1])


def _rounded(sketch: Candidate, b: int, j: int, rest: int, digits: int) -> Candidate:
    """Round one probability or, for b = −1, one value."""
    rows, values = sketch.rows.copy(), sketch.values.copy()
    numbers = values if b < 0 else rows[b]
    numbers[j] = float(f"{numbers[j]:.{digits}g}")
    if b >= 0:
        others = np.delete(rows[b], rest).sum()
        rows[b, rest] = float(f"{1 - others:.15f}")
    return Candidate(sketch.counts, rows, values)
