"""Solving an equation in one variable.

SciPy's root finders would do, but take longer to import than a small comparison takes to run.
"""

from collections.abc import Callable

from simulate.support.errors import CheckError


def rising_root(
    excess: Callable[[float], float], low: float, high: float, tolerance: float = 0.0
) -> float:
    """Where the rising `excess` is within `tolerance` of zero, or the end that is nearest to it.

    This is the Illinois method: false position, in which an end that stays put twice running has
    its height halved.
    """
    below, above = excess(low), excess(high)
    if below >= 0 or above <= 0:
        return low if below >= 0 else high
    moved = ""  # the end that moved last
    for _ in range(300):
        point = low + (high - low) * below / (below - above)
        if not low < point < high:
            point = (low + high) / 2
        found = excess(point)
        if abs(found) <= tolerance or high - low <= 1e-15 * high:
            return float(point)
        if found < 0:
            low, below = point, found
            above /= 2 if moved == "low" else 1
            moved = "low"
        else:
            high, above = point, found
            below /= 2 if moved == "high" else 1
            moved = "high"
    if not abs(found) <= 1e-9:
        raise CheckError(f"An equation's root was not found: its sides still differ by {found:g}.")
    return float(point)


def interior_root(
    excess: Callable[[float], float], low: float, high: float, tolerance: float = 0.0
) -> float:
    """As `rising_root`, where theory puts a root in the interval. An end that is none is a bug."""
    root = rising_root(excess, low, high, tolerance)
    if not low < root < high and not abs(excess(root)) <= 1e-9:
        raise CheckError(
            f"An equation has no root between {low:g} and {high:g}, where one must be."
        )
    return root
