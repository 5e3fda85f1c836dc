"""Random starts, and the moves that change a candidate in ways that a descent cannot.

A descent changes only probabilities and values. Its local minima differ in how many agents play
each role, so most moves regroup the agents. No known worst case is built in.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from adversary.search.slots.candidate import RARE, Candidate
from adversary.search.slots.space import SlotSpace


def fresh(
    space: SlotSpace, rng: Generator, blocks: int, types: int, rare: bool, rising: bool, step: float
) -> Candidate:
    """Blocks of random sizes, each of which mostly has one type, its favourite.

    The logarithms of the values lie about `step` apart. If `rare`, the best type is a long shot.
    If `rising`, later blocks favour better types.
    """
    cuts = np.sort(rng.choice(space.agents - 1, blocks - 1, replace=False)) + 1
    counts = np.diff(cuts, prepend=0, append=space.agents)
    values = np.exp(np.cumsum(rng.exponential(step * min(4 / types, 1.0), types)))[::-1].copy()
    if types > 1 and rng.random() < 0.8:
        values[-1] = 0.0
    rare = rare and types > 1
    common = np.arange(rare, max(types - 1, rare + 1))
    favourites = rng.choice(common, blocks, replace=len(common) < blocks)
    favourites = np.sort(favourites)[::-1] if rising else favourites
    rows = rng.dirichlet(np.ones(types), blocks) * (1.0 if blocks == 1 else 0.03)
    rows[np.arange(blocks), favourites] += blocks > 1
    rows *= np.minimum(rng.uniform(0.5, 3, blocks) * space.slots / blocks / counts, 1.0)[:, None]
    rows[:, -1] += np.maximum(1 - rows.sum(axis=1), 0.01)
    if rare:
        worth = rng.uniform(0.3, 1.5) * values[1:].max(initial=1.0)
        values[0] = worth / RARE
        rows[:, 0] *= RARE
        holder = blocks - 1 if rising else rng.integers(blocks)
        rows[holder, 0] = RARE / counts[holder]
    candidate = Candidate(counts, rows, values).with_rows(rows)
    return candidate if space.spread is not None else _long_shots_at_floor(space, candidate)


def stripped(space: SlotSpace, candidate: Candidate, tolerance: float = 1e-3) -> Candidate:
    """The candidate without spare types and blocks, which would slow every later descent."""
    if space.spread is None and not space.min_probability:
        candidate = candidate.with_one_long_shot(space.slots)
    return candidate.compact(space.slots, tolerance)


def move(space: SlotSpace, candidate: Candidate, name: str, rng: Generator) -> Candidate:
    """Apply one of the `MOVES`, and add a little noise, since a descent leaves a zero at zero."""
    candidate = MOVES[name](space, candidate, rng)
    while len(candidate.counts) > space.most_blocks:
        candidate = _remove_block(space, candidate, rng)
    if space.min_probability and rng.random() < 0.4:
        candidate = _drop_at_floor(space, candidate, rng)
    rarity = np.minimum(candidate.scale(space.slots) / np.maximum(candidate.values, 1e-300), 1.0)
    noise = rng.exponential(10 ** rng.uniform(-5, -2), candidate.rows.shape)
    return candidate.with_rows(candidate.rows + noise * rarity / candidate.counts[:, None])


def _drop_at_floor(space: SlotSpace, candidate: Candidate, rng: Generator) -> Candidate:
    """Remove a probability that rests on the least allowed, since no descent can take it to 0."""
    rows = candidate.rows.copy()
    pinned = np.flatnonzero((rows > 0) & (rows < min(1.001 * space.min_probability, 0.9)))
    if len(pinned):
        rows.flat[rng.choice(pinned)] = 0.0
    return candidate.with_rows(rows)


def _long_shots_at_floor(space: SlotSpace, candidate: Candidate) -> Candidate:
    """Make each long shot likelier and smaller, with its mean kept, to meet `min_probability`."""
    factor = np.maximum(space.min_probability / candidate.rows.max(axis=0).clip(1e-300), 1.0)
    factor[candidate.values < 10 * candidate.scale(space.slots)] = 1.0
    return candidate._replace(values=candidate.values / factor).with_rows(candidate.rows * factor)


def _how_many(rng: Generator, most: int) -> int:
    """From 1 to `most`, with small numbers likelier."""
    return int((most + 1) ** (rng.random() ** 2)) if most > 3 else 1


def _shift_agents(space: SlotSpace, candidate: Candidate, rng: Generator) -> Candidate:
    """Move some agents from one block to another."""
    counts = candidate.counts.copy()
    if len(counts) == 1:
        return _split_block(space, candidate, rng)
    odds = np.sqrt(counts).cumsum()
    source = odds.searchsorted(rng.random() * odds[-1])
    target = (source + rng.integers(1, len(counts))) % len(counts)
    moved = _how_many(rng, counts[source])
    counts[source] -= moved
    counts[target] += moved
    return candidate.with_counts(counts)


def _split_block(space: SlotSpace, candidate: Candidate, rng: Generator) -> Candidate:
    """Cut a block in two, or copy a lone agent, and give one part a type of its own."""
    if space.most_blocks == 1:
        return _split_types(space, candidate, rng)
    b = int(rng.integers(len(candidate.counts)))
    doubled = np.array(sorted([*range(len(candidate.counts)), b]))
    counts, rows = candidate.counts[doubled], candidate.rows[doubled]
    if counts[b] > 1:
        part = _how_many(rng, counts[b] - 1)
        counts[[b, b + 1]] = rng.permutation([part, counts[b] - part])
    else:
        others = np.delete(np.arange(len(counts)), [b, b + 1])
        counts[rng.choice(others, p=counts[others] / counts[others].sum())] -= 1
    b += int(rng.integers(2))
    j = int(np.argmax(rows[b] * np.minimum(candidate.values, candidate.scale(space.slots))))
    rows = np.column_stack([rows, np.zeros(len(rows))])
    rows[b, [j, -1]] = rows[b, [-1, j]]
    values = np.append(candidate.values, candidate.values[j] * np.exp(rng.normal(0, 0.1)))
    return Candidate(counts[counts > 0], rows[counts > 0], values)


def _remove_block(space: SlotSpace, candidate: Candidate, rng: Generator) -> Candidate:
    """Give all the agents of one block to another."""
    counts = candidate.counts.copy()
    if len(counts) == 1:
        return _shake(space, candidate, rng)
    gone, heir = rng.permutation(len(counts))[:2]
    counts[heir] += counts[gone]
    counts[gone] = 0
    return candidate.with_counts(counts)


def _redraw_block(space: SlotSpace, candidate: Candidate, rng: Generator) -> Candidate:
    """Give a block a new type: a sure one, an uncertain one, or a long shot."""
    b = rng.integers(len(candidate.counts))
    value = candidate.scale(space.slots) / space.slots * np.exp(rng.normal(-0.5, 0.5))
    chance = min((rng.uniform(0.2, 2) if rng.random() < 0.5 else np.inf) / candidate.counts[b], 1.0)
    if rng.random() < 0.2:
        chance = max(RARE / candidate.counts[b], space.min_probability)
        value /= chance * candidate.counts[b]
    rows = np.column_stack([candidate.rows, np.zeros((len(candidate.rows), 2))])
    if space.iid or rng.random() < 0.3:
        rows[b] *= max(1 - chance, 0.1)
        rows[b, -2] = chance
    else:
        rows[b] = 0.0
        rows[b, -2:] = chance, 1 - chance
    values = np.append(candidate.values, [value, 0.0])
    return Candidate(candidate.counts, rows, values).compact(space.slots)


def _split_types(space: SlotSpace, candidate: Candidate, rng: Generator) -> Candidate:
    """Split some types in two, with the new value part of the way to a neighbour's."""
    counts, rows, values = candidate.ranked()
    room = min(max(space.most_types - len(values), 1), len(values))
    ranked = [*values.tolist(), 0.0]
    for j in rng.permutation(len(values))[: rng.integers(room) + 1].tolist():
        better = min(values[j - 1] if j else np.inf, 2 * values[j] or candidate.least_value)
        worse = ranked[j + 1]
        toward = better if rng.random() < 0.5 or not values[j] else worse
        share = rng.uniform(0.2, 0.8, len(rows))
        rows = np.column_stack([rows, rows[:, j] * share])
        rows[:, j] *= 1 - share
        values = np.append(values, values[j] + (toward - values[j]) * rng.uniform(0.2, 0.6))
    return Candidate(counts, rows, values)


def _shake(space: SlotSpace, candidate: Candidate, rng: Generator) -> Candidate:
    """Perturb every value and probability."""
    strength = 10 ** rng.uniform(-1.3, 0)
    values = candidate.values * np.exp(rng.normal(0, strength / 2, len(candidate.values)))
    rarity = np.minimum(candidate.scale(space.slots) / np.maximum(values, 1e-300), 1.0)
    noise = rng.exponential(strength / 4, candidate.rows.shape) * rarity / candidate.counts[:, None]
    rows = candidate.rows * np.exp(rng.normal(0, strength, candidate.rows.shape)) + noise
    return candidate._replace(values=values).with_rows(rows)


MOVES: dict[str, Callable[[SlotSpace, Candidate, Generator], Candidate]] = {
    "shift agents": _shift_agents,
    "split a block": _split_block,
    "remove a block": _remove_block,
    "redraw a block": _redraw_block,
    "split types": _split_types,
    "shake": _shake,
}
