"""Descent by gradients, for the policies that have a smoothed value (see `adversary.smooth`).

A descent runs BFGS at one temperature after another, each colder than the last. A trial makes
several descents, and abandons one as soon as it falls clearly behind the best of them.
"""

import math

from adversary.search.slots.candidate import Candidate
from adversary.search.slots.space import SlotSpace
from adversary.smooth.bfgs import Bfgs

_COOLING = 10.0
_COMPARED_AT = 3e-5  # descents are compared at this temperature, and only the winner goes colder
_COLD = (3e-6, 3e-7, 3e-8)
_LEEWAY = 0.15  # how far behind a descent may lie, in temperatures, and go on


class BestDescent:
    """Keeps the best of several descents on the ratio of the policy `guide`."""

    def __init__(self, space: SlotSpace, guide: str) -> None:
        self._space = space
        self._sides = guide, space.smooth_benchmark
        self._leader: Bfgs | None = None
        self._ratio = math.inf

    def attempt(self, candidate: Candidate, temperature: float) -> Candidate | None:
        """Descend from `candidate`. Gives up, with None, once the best so far is out of reach."""
        space, leader = self._space, self._leader
        scale = candidate.scale(space.slots)
        descent = Bfgs(
            space.slots,
            space.order,
            self._sides,
            candidate,
            scale,
            space.min_probability,
            space.spread,
        )
        while temperature > 6 * _COMPARED_AT:
            target = math.inf
            if leader:
                target = leader.probe(0.0, temperature)[0] + _LEEWAY * temperature
            if not descent.run(temperature, target) < target:
                return None
            temperature /= _COOLING
        ratio = descent.run(_COMPARED_AT, self._ratio)
        if not ratio < self._ratio - 1e-7:
            return None
        self._leader = descent
        self._ratio = ratio
        return Candidate(*descent.instance)

    def finished(self) -> tuple[Candidate, bool] | None:
        """The best instance, with next to no smoothing left, and whether it converged."""
        if not self._leader:
            return None
        converged = not self._leader.cut_short
        for temperature in _COLD:
            self._leader.run(temperature)
            converged &= not self._leader.cut_short
        return Candidate(*self._leader.instance), converged
