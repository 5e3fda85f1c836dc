"""Descent by CMA-ES, which needs no gradient and can follow the kinks on which worst cases lie."""

import math
from collections.abc import Callable

from cmaes import CMA

from simulate.support.arrays import Floats

_EVALUATIONS = 100
_SETTLED = 1e-9  # a generation whose ratios differ by less has converged
_PROMISING = 4  # times the usual evaluations, for a descent that is setting a record
_REACH = 3  # times a generation's range of ratios: as much as it can still hope to gain


def evolve(
    ratio_at: Callable[[Floats], float],
    start: Floats,
    step: float,
    record: float,
    seed: int,
) -> Floats:
    """The best point found in about `_EVALUATIONS`, with first steps of about the size `step`.

    It stops sooner once it has no hope of beating `record`, and goes on longer while it does.
    """
    optimiser = CMA(start, step, seed=seed)
    best_ratio = ratio_at(start)
    best = start
    for generation in range(_PROMISING * _EVALUATIONS // optimiser.population_size):
        points = [optimiser.ask() for _ in range(optimiser.population_size)]
        ratios = [ratio_at(point) for point in points]
        if min(ratios) < best_ratio:
            best_ratio = min(ratios)
            best = points[ratios.index(best_ratio)]
        optimiser.tell([(x, min(ratio, 1e100)) for x, ratio in zip(points, ratios, strict=True)])
        spread = max(ratios) - min(ratios) if math.isfinite(max(ratios)) else math.inf
        if spread < _SETTLED or optimiser.should_stop():
            break
        if best_ratio > record - 1e-6:
            spent = (generation + 1) * optimiser.population_size >= _EVALUATIONS
            if spent or (generation >= 10 and best_ratio - _REACH * spread > record - 1e-4):
                break
    return best
