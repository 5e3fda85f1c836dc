"""Finding the threshold at which a rising quantity meets a falling one."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from simulate.distributions import TypeDistributions
from simulate.rules import Threshold

ROUNDING = 1e-13  # two ratios this close have met


def first_type(distributions: TypeDistributions, reached: Callable[[int], bool]) -> int:
    """The first type that occurs and has `reached`, which once true stays true; or the last."""
    occurring = np.flatnonzero(distributions.demand).tolist()
    return int(occurring[bisect_left(occurring, True, hi=len(occurring) - 1, key=reached)])


def first_tie_break(cutoff: int, excess: Callable[[Threshold], float]) -> Threshold:
    """The threshold within one type at which the rising `excess` is zero; or the whole type.

    This is false position with the Illinois step. SciPy's root finders would do, but importing
    them takes longer than all the rest of a small comparison.
    """
    low, high = 0.0, 1.0
    above = excess(Threshold(cutoff, high))
    if above <= ROUNDING:
        return Threshold(cutoff, high)
    below = excess(Threshold(cutoff, low))
    if below >= 0:
        return Threshold(cutoff, low)
    side = 0
    for _ in range(300):
        rho = low + (high - low) * below / (below - above)
        if not low < rho < high:
            rho = (low + high) / 2
        found = excess(Threshold(cutoff, rho))
        if abs(found) <= 1e-15 or high - low <= 1e-15 * high:
            break
        if found < 0:
            low, below, above, side = rho, found, above / 2 if side < 0 else above, -1
        else:
            high, above, below, side = rho, found, below / 2 if side > 0 else below, 1
    return Threshold(cutoff, rho)


def crossing(distributions: TypeDistributions, excess: Callable[[Threshold], float]) -> Threshold:
    """The strictest threshold at which the rising `excess` reaches zero; or the most lenient."""
    cutoff = first_type(distributions, lambda j: excess(Threshold(j)) >= -ROUNDING)
    return first_tie_break(cutoff, excess)
