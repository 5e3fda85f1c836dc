"""Random starts, and the changes of structure that a local descent cannot make.

Local minima differ in how many agents play each role, so most moves regroup the agents. Nothing
here knows any worst case.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from adversary.search.candidate import RARE, Candidate
from adversary.search.problem import Problem


def fresh(
    problem: Problem, rng: Generator, blocks: int, types: int, rare: bool, rising: bool, step: float
) -> Candidate:
    """Blocks of random sizes, each at home in one type. Values grow by about `step` a type."""
    cuts = np.sort(rng.choice(problem.agents - 1, blocks - 1, replace=False)) + 1
    counts = np.diff(cuts, prepend=0, append=problem.agents)
    values = np.exp(np.cumsum(rng.exponential(step * min(4 / types, 1.0), types)))[::-1].copy()
    if types > 1 and rng.random() < 0.8:
        values[-1] = 0.0
    rare = rare and types > 1
    common = np.arange(rare, max(types - 1, rare + 1))
    homes = rng.choice(common, blocks, replace=len(common) < blocks)
    homes = np.sort(homes)[::-1] if rising else homes
    rows = rng.dirichlet(np.ones(types), blocks) * (1.0 if blocks == 1 else 0.03)
    rows[np.arange(blocks), homes] += blocks > 1
    rows *= np.minimum(rng.uniform(0.5, 3, blocks) * problem.slots / blocks / counts, 1.0)[:, None]
    rows[:, -1] += np.maximum(1 - rows.sum(axis=1), 0.01)
    if rare:
        worth = rng.uniform(0.3, 1.5) * values[1:].max(initial=1.0)
        values[0] = worth / RARE
        rows[:, 0] *= RARE
        holder = blocks - 1 if rising else rng.integers(blocks)
        rows[holder, 0] = RARE / counts[holder]
    sketch = Candidate(counts, rows, values).with_rows(rows)
    return sketch if problem.spread is not None else _long_shots_at_floor(problem, sketch)


def outline(problem: Problem, sketch: Candidate, tolerance: float = 1e-3) -> Candidate:
    """The gist of a sketch. Spare types and blocks would slow every later descent."""
    if problem.spread is None and not problem.min_probability:
        sketch = sketch.with_one_long_shot(problem.slots)
    return sketch.compact(problem.slots, tolerance)


def move(problem: Problem, sketch: Candidate, name: str, rng: Generator) -> Candidate:
    """Apply one of the `MOVES`, and stir a little so that a zero may grow again."""
    sketch = MOVES[name](problem, sketch, rng)
    while len(sketch.counts) > problem.most_blocks:
        sketch = _remove_block(problem, sketch, rng)
    if problem.min_probability and rng.random() < 0.4:
        sketch = _drop_at_floor(problem, sketch, rng)
    rarity = np.minimum(sketch.scale(problem.slots) / np.maximum(sketch.values, 1e-300), 1.0)
    stir = rng.exponential(10 ** rng.uniform(-5, -2), sketch.rows.shape)
    return sketch.with_rows(sketch.rows + stir * rarity / sketch.counts[:, None])


def _drop_at_floor(problem: Problem, sketch: Candidate, rng: Generator) -> Candidate:
    """Remove a probability that rests on the least allowed, since no descent can take it to 0."""
    rows = sketch.rows.copy()
    pinned = np.flatnonzero((rows > 0) & (rows < min(1.001 * problem.min_probability, 0.9)))
    if len(pinned):
        rows.flat[rng.choice(pinned)] = 0.0
    return sketch.with_rows(rows)


def _long_shots_at_floor(problem: Problem, sketch: Candidate) -> Candidate:
    """Make a type likelier and smaller, keeping its mean, until the adversary may use it."""
    factor = np.maximum(problem.min_probability / sketch.rows.max(axis=0).clip(1e-300), 1.0)
    factor[sketch.values < 10 * sketch.scale(problem.slots)] = 1.0
    return sketch._replace(values=sketch.values / factor).with_rows(sketch.rows * factor)


def _some(rng: Generator, most: int) -> int:
    """From 1 to `most`, with small numbers likelier."""
    return int((most + 1) ** (rng.random() ** 2)) if most > 3 else 1


def _shift_agents(problem: Problem, sketch: Candidate, rng: Generator) -> Candidate:
    counts = sketch.counts.copy()
    if len(counts) == 1:
        return _split_block(problem, sketch, rng)
    odds = np.sqrt(counts).cumsum()
    source = odds.searchsorted(rng.random() * odds[-1])
    target = (source + rng.integers(1, len(counts))) % len(counts)
    moved = _some(rng, counts[source])
    counts[source] -= moved
    counts[target] += moved
    return sketch.with_counts(counts)


def _split_block(problem: Problem, sketch: Candidate, rng: Generator) -> Candidate:
    """Cut a block in two, or copy a lone agent, and give one part a type of its own."""
    if problem.most_blocks == 1:
        return _split_types(problem, sketch, rng)
    b = int(rng.integers(len(sketch.counts)))
    doubled = np.array(sorted([*range(len(sketch.counts)), b]))
    counts, rows = sketch.counts[doubled], sketch.rows[doubled]
    if counts[b] > 1:
        part = _some(rng, counts[b] - 1)
        counts[[b, b + 1]] = rng.permutation([part, counts[b] - part])
    else:
        others = np.delete(np.arange(len(counts)), [b, b + 1])
        counts[rng.choice(others, p=counts[others] / counts[others].sum())] -= 1
    b += int(rng.integers(2))
    j = int(np.argmax(rows[b] * np.minimum(sketch.values, sketch.scale(problem.slots))))
    rows = np.column_stack([rows, np.zeros(len(rows))])
    rows[b, [j, -1]] = rows[b, [-1, j]]
    values = np.append(sketch.values, sketch.values[j] * np.exp(rng.normal(0, 0.1)))
    return Candidate(counts[counts > 0], rows[counts > 0], values)


def _remove_block(problem: Problem, sketch: Candidate, rng: Generator) -> Candidate:
    counts = sketch.counts.copy()
    if len(counts) == 1:
        return _shake(problem, sketch, rng)
    gone, heir = rng.permutation(len(counts))[:2]
    counts[heir], counts[gone] = counts[heir] + counts[gone], 0
    return sketch.with_counts(counts)


def _redraw_block(problem: Problem, sketch: Candidate, rng: Generator) -> Candidate:
    """Give a block a new type: a sure one, an uncertain one, or a long shot."""
    b = rng.integers(len(sketch.counts))
    value = sketch.scale(problem.slots) / problem.slots * np.exp(rng.normal(-0.5, 0.5))
    chance = min((rng.uniform(0.2, 2) if rng.random() < 0.5 else np.inf) / sketch.counts[b], 1.0)
    if rng.random() < 0.2:
        chance = max(RARE / sketch.counts[b], problem.min_probability)
        value /= chance * sketch.counts[b]
    rows = np.column_stack([sketch.rows, np.zeros((len(sketch.rows), 2))])
    if problem.iid or rng.random() < 0.3:
        rows[b] *= max(1 - chance, 0.1)
        rows[b, -2] = chance
    else:
        rows[b] = 0.0
        rows[b, -2:] = chance, 1 - chance
    values = np.append(sketch.values, [value, 0.0])
    return Candidate(sketch.counts, rows, values).compact(problem.slots)


def _split_types(problem: Problem, sketch: Candidate, rng: Generator) -> Candidate:
    """Give some types a neighbour, between them and the next worse."""
    counts, rows, values = sketch.ranked()
    room = min(max(problem.most_types - len(values), 1), len(values))
    ranked = values.tolist()
    for j in rng.permutation(len(values))[: rng.integers(room) + 1].tolist():
        better = min(values[j - 1] if j else np.inf, 2 * values[j] or sketch.least_value)
        worse = sum(ranked[j + 1 : j + 2])
        toward = better if rng.random() < 0.5 or not values[j] else worse
        share = rng.uniform(0.2, 0.8, len(rows))
        rows = np.column_stack([rows, rows[:, j] * share])
        rows[:, j] *= 1 - share
        values = np.append(values, values[j] + (toward - values[j]) * rng.uniform(0.2, 0.6))
    return Candidate(counts, rows, values)


def _shake(problem: Problem, sketch: Candidate, rng: Generator) -> Candidate:
    strength = 10 ** rng.uniform(-1.3, 0)
    values = sketch.values * np.exp(rng.normal(0, strength / 2, len(sketch.values)))
    rarity = np.minimum(sketch.scale(problem.slots) / np.maximum(values, 1e-300), 1.0)
    noise = rng.exponential(strength / 4, sketch.rows.shape) * rarity / sketch.counts[:, None]
    rows = sketch.rows * np.exp(rng.normal(0, strength, sketch.rows.shape)) + noise
    return sketch._replace(values=values).with_rows(rows)


MOVES: dict[str, Callable[[Problem, Candidate, Generator], Candidate]] = {
    "shift agents": _shift_agents,
    "split a block": _split_block,
    "remove a block": _remove_block,
    "redraw a block": _redraw_block,
    "split types": _split_types,
    "shake": _shake,
}
