"""The check that every bracket on a ratio passes before it is reported.

The two sides of a bracket come from different computations. If they cross, or leave [0, 1], then
one of them is wrong, and moving it into place would hide that.
"""

from simulate.support.errors import CheckError

ROUNDING = 1e-9  # the most that rounding in the exact evaluators may account for


def checked_bracket(what: str, lower: float, upper: float) -> tuple[float, float]:
    """Return 0 ≤ lower ≤ upper ≤ 1, moved by rounding at most, or raise CheckError."""
    if not -ROUNDING <= lower <= upper + ROUNDING or not upper <= 1 + ROUNDING:
        raise CheckError(
            f"The bounds on {what} contradict each other: the lower is {lower:.12g} and the upper "
            f"{upper:.12g}, but a ratio has 0 <= lower <= upper <= 1. This is a bug in tightness."
        )
    upper = min(max(float(upper), 0.0), 1.0)
    return min(max(float(lower), 0.0), upper), upper
