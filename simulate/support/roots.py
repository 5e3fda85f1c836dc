"""The one root finder.

SciPy's would do, but importing them takes longer than all the rest of a small comparison.
"""

from collections.abc import Callable

from simulate.support.errors import CheckError


def rising_root(
    excess: Callable[[float], float], low: float, high: float, tolerance: float = 0.0
) -> float:
    """Where the rising `excess` is within `tolerance` of zero, or the end that is nearest to it.

    This is false position with the Illinois step.
    """
    below, above = excess(low), excess(high)
    if below >= 0 or above <= 0:
        return low if below >= 0 else high
    side = 0
    for _ in range(300):
        point = low + (high - low) * below / (below - above)
        if not low < point < high:
            point = (low + high) / 2
        found = excess(point)
        if abs(found) <= tolerance or high - low <= 1e-15 * high:
            break
        if found < 0:
            low, below, above, side = point, found, above / 2 if side < 0 else above, -1
        else:
            high, above, below, side = point, found, below / 2 if side > 0 else below, 1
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
