"""The local polish: descents on the smoothed ratio, while the temperature falls."""

import math

from adversary.search.candidate import Candidate
from adversary.search.problem import Problem
from adversary.smooth.bfgs import Bfgs

_COOLING = 10.0
_MILD = 3e-5  # descents are compared here, and only the winner goes colder
_COLD = (3e-6, 3e-7, 3e-8)
_LEEWAY = 0.15  # how far behind a descent may lie, in temperatures, and go on


class Polisher:
    """Keeps the best of several descents on the ratio of the policy `guide`."""

    def __init__(self, problem: Problem, guide: str) -> None:
        self._problem, self._sides = problem, (guide, problem.smooth_benchmark)
        self._leader: Bfgs | None = None
        self._ratio = math.inf

    def attempt(self, sketch: Candidate, temperature: float) -> Candidate | None:
        """Descend from `sketch`. Gives up, with None, once the best so far is out of reach."""
        problem, leader = self._problem, self._leader
        scale, limits = sketch.scale(problem.slots), (problem.min_probability, problem.spread)
        descent = Bfgs(problem.slots, problem.order, self._sides, sketch, scale, *limits)
        while temperature > 6 * _MILD:
            bar = leader.probe(0.0, temperature)[0] + _LEEWAY * temperature if leader else math.inf
            if not descent.run(temperature, bar) < bar:
                return None
            temperature /= _COOLING
        ratio = descent.run(_MILD, self._ratio)
        if not ratio < self._ratio - 1e-7:
            return None
        self._leader, self._ratio = descent, ratio
        return Candidate(*descent.instance)

    def finished(self) -> tuple[Candidate, bool] | None:
        """The best instance, with next to no smoothing left, and whether it came to rest."""
        if not self._leader:
            return None
        rested = not self._leader.cut_short
        for temperature in _COLD:
            self._leader.run(temperature)
            rested &= not self._leader.cut_short
        return Candidate(*self._leader.instance), rested
