"""Descent without gradients, for a policy that can only be evaluated.

Such a ratio has cliffs, and its worst cases lie on their edges. Steps of every size from tiny to
large find an edge as a bisection would, and a step that helps is tried again at twice the size.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from adversary.search.slots.candidate import Candidate
from adversary.search.slots.space import SlotSpace
from simulate.support.arrays import Floats

Score = Callable[[Candidate], tuple[float, Candidate]]

_MOST_EXTREME = 1e12  # the largest value over the ex-ante total, and one over the least chance


def random_descent(
    space: SlotSpace, candidate: Candidate, score: Score, tries: int, finest: float, rng: Generator
) -> Candidate:
    """Try `tries` steps, none smaller than `finest` in the logarithms, and keep those that help.

    `score` gives a candidate's ratio, and the candidate itself or a version with better values.
    """
    ratio, candidate = score(candidate)
    step = None
    for _ in range(tries):
        if step is None:
            step = _random_step(candidate, finest, rng)
            # A user's policy may have a flaw at one scale, which half of the steps then stay on.
            keeps_scale = space.has_users_policy and rng.random() < 0.5
        rows = candidate.rows * np.exp(step[:-1])
        rows[rows < 1e-3 / _MOST_EXTREME] = 0.0
        changed = candidate._replace(values=candidate.values * np.exp(step[-1]))
        changed = changed.with_rows(np.where(rows.any(axis=1, keepdims=True), rows, candidate.rows))
        scale = changed.scale(space.slots)
        if keeps_scale:
            factor = candidate.scale(space.slots) / scale
            changed = changed._replace(values=factor * changed.values)
            scale *= factor
        found = np.inf
        if 1e-30 < scale < 1e30 and changed.values.max() <= _MOST_EXTREME * scale:
            found, changed = score(space.restrict(changed))
        if found < ratio - 1e-13:
            ratio, candidate = found, changed
            step = (2 * step).clip(-40, 40)
        else:
            step = None
    return candidate


def _random_step(candidate: Candidate, finest: float, rng: Generator) -> Floats:
    """Changes to the logarithms of the probabilities and, in the last row, of the values."""
    blocks, types = candidate.rows.shape
    step = np.zeros((blocks + 1, types))
    size = finest * (5 / finest) ** np.sqrt(rng.random()) * rng.choice([-1, 1])
    held = np.argwhere(candidate.rows > 0)
    b, j = held[rng.integers(len(held))]
    kind = rng.random()
    if kind < 0.3:
        step[b, j] = size
    elif kind < 0.4:  # a probability vanishes, or takes nearly all
        step[b, j] = 40 * np.sign(size)
    elif kind < 0.6:
        step[-1, j] = size
    elif kind < 0.7:  # a type grows rarer and larger, keeping its mean
        step[:-1, j] = -size
        step[-1, j] = size
    elif kind < 0.8:  # all the values down to one type
        step[-1, candidate.values >= candidate.values[j]] = size
    else:
        step = size * rng.normal(size=step.shape) * (rng.random(step.shape) < rng.random())
    return step
