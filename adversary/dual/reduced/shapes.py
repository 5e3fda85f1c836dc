"""The starts and the moves of the local search over reduced instances.

`as_instance` turns the result into an ordinary `Instance`. See `family` for the terms.
"""

from collections.abc import Iterator
from itertools import cycle, product

import numpy as np

from adversary.dual.reduced.family import ReducedInstance, marginal_values, reach
from adversary.dual.witnesses import RARE
from policies.theory.magician_rule import best_magician
from simulate.distributions.discrete import Discrete
from simulate.instances.agents import Arrival, combine
from simulate.instances.instance import Instance
from simulate.support.arrays import Floats, Ints

_MOST_MAGICIAN_STATES = 4 * 10**6
_NEVER = 1e-7  # a smaller chance in the head is taken for an unfinished descent to 0


def starts(slots: int, agents: int, benchmark: str) -> Iterator[ReducedInstance]:
    """Instances with no head and a block for each level, from d_{k−1} up to d_0.

    The first follows the Magician. The others open with sure agents, and share the rest evenly.
    """

    def staircase(counts: Ints, means: Floats) -> ReducedInstance:
        chances = np.where(counts > 0, means / counts.clip(1), 0.5).clip(max=0.999)
        return ReducedInstance(
            np.zeros((0, slots - 1)), np.arange(slots)[::-1].copy(), counts, chances
        )

    if agents * slots <= _MOST_MAGICIAN_STATES:
        served = best_magician(np.full(agents, slots / agents), slots)[1]
        counts = np.bincount((served > 0).argmax(axis=1), minlength=slots)[::-1].copy()
        yield staircase(counts, counts * slots / agents)
    for sure in (slots, slots // 2) if benchmark == "prophet" else (1,):
        if agents - sure >= slots - 1:
            counts = (agents - sure + np.arange(slots - 1)) // (slots - 1)
            yield staircase(np.append(sure, counts), np.append(sure, np.ones(slots - 1)))


def resized(shape: ReducedInstance, block: int, change: int) -> ReducedInstance:
    """Change one block's size, keeping its expected number of active agents where possible."""
    counts, chances = shape.counts.copy(), shape.chances.copy()
    counts[block] += change
    mean = chances[block] * shape.counts[block] or 0.5
    chances[block] = min(mean / max(counts[block], 1), 1.0)
    return shape._replace(counts=counts, chances=chances)


def freed(shape: ReducedInstance, agents: int) -> ReducedInstance:
    """Move the first agents of the blocks into the head, until it has this many `agents`."""
    earlier = len(shape.head) + np.cumsum(shape.counts) - shape.counts
    taken = (agents - earlier).clip(0, shape.counts)
    rows = np.eye(shape.slots)[shape.levels, :-1] * shape.chances[:, None]
    head = np.vstack([shape.head, rows.repeat(taken, axis=0)])
    return shape._replace(head=head, counts=shape.counts - taken)


def absorbed(shape: ReducedInstance) -> ReducedInstance:
    """Move the head's last agent into the block at the level of its best value."""
    block = shape.levels.tolist().index(_best_levels(shape)[-1])
    counts, chances = shape.counts.copy(), shape.chances.copy()
    counts[block] = counts[block] + 1
    chances[block] = reach(shape.head)[-1, shape.levels[block]]
    return ReducedInstance(shape.head[:-1], shape.levels, counts, chances)


def redrawn(shape: ReducedInstance, random: np.random.Generator) -> Iterator[ReducedInstance]:
    """Endless other starts, each with an agent moved to another level and a new head.

    Each way of drawing the head finds local minima that the others rarely do.
    """
    k = shape.slots
    size = shape.head.shape
    counts = np.bincount(_best_levels(shape), minlength=k)[::-1] + shape.counts
    unit = np.eye(k, dtype=np.int64)
    rising = np.add.outer(range(size[0]), range(k - 1)) >= k - 2
    moves = np.array(list(product(np.flatnonzero(counts), range(k))))
    for source, to in cycle(random.permutation(moves)):
        moved = counts - unit[source] + unit[to]
        chances = np.where(shape.counts > 5, shape.chances, 1 / moved.clip(1.7))
        steps = freed(ReducedInstance(shape.head[:0], shape.levels, moved, chances), size[0])
        top = 1.6 * steps.head * random.random((size[0], 1))
        below = (top.cumsum(axis=1) > 0) & (top == 0)
        yield steps._replace(head=top + below * random.random(size) ** 0.5)
        others = top + 0.02, rising * random.random(size), random.random(size) ** 2
        yield steps._replace(head=others[random.integers(3)])


def unstuck(shape: ReducedInstance) -> ReducedInstance:
    """The same instance, with z = 1 wherever z has no effect, so that a descent can leave P = 1.

    Any chance that an agent then gives up goes to the very next level.
    """
    return shape._replace(head=np.where(reach(shape.head)[:, :-1] < 1, shape.head, 1.0))


def as_instance(shape: ReducedInstance) -> Instance:
    """The ordinary instance. The long shot has the chance `RARE`, and unused values become 0."""
    k = shape.slots
    free = len(shape.head)
    marginals = marginal_values(shape)
    at_least = reach(shape.head)
    least = marginals[range(free), (at_least >= 1).argmax(axis=1)]
    # These k agents are surely worth `floor` or more, so nobody needs another at that value.
    leaders = np.argsort(-least, kind="stable")[:k]
    floor = least[leaders].min() if free >= k else 0.0
    arrivals = []
    for i, chances in enumerate(np.diff(at_least, prepend=0)):
        values = marginals[i] * (i in leaders or marginals[i] > floor)
        arrivals.append(Arrival(Discrete(values, chances)))
    for d, level, count, chance in zip(marginals[free:], *shape[1:], strict=True):
        if count:
            arrivals.append(_all_or_nothing(d[level], chance if chance < 1 - 1e-11 else 1.0, count))
    return combine(k, [*arrivals, _all_or_nothing(1 / RARE, RARE, 1)])


def _best_levels(shape: ReducedInstance) -> Ints:
    """For each agent of the head, the level of the highest value that it can have."""
    return np.asarray((reach(shape.head) > _NEVER).argmax(axis=1))


def _all_or_nothing(value: float, chance: float, count: int) -> Arrival:
    return Arrival(Discrete(np.array([value, 0.0]), np.array([chance, 1 - chance])), int(count))
