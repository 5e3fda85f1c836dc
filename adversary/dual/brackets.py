"""Brackets on a ratio, and the check that each passes before it is reported.

The two sides of a bracket come from different computations. If they cross, or leave [0, 1], then
one of them is wrong, and moving it into place would hide that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from policies.quantiles import QuantilePolicy
from simulate.instances.instance import Instance
from simulate.support.arrays import Floats
from simulate.support.errors import CheckError

ROUNDING = 1e-9  # the most that rounding in the exact evaluators may account for

Proof = Literal["two slots", "drop one", "balance", "OCRS limit"]


class Limit(NamedTuple):
    """A bracket on the IID ratio in the Poisson limit, which may lie above the infimum over n."""

    lower: float
    upper: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """A bracket on a tight ratio, and how it was found.

    The worst instance (`witness`) and the best policy (`quantiles`) are built only when called for.
    """

    lower: float
    upper: float
    kind: Literal["exact", "bounded", "open"]
    method: str
    witness: Callable[[], Instance]
    quantiles: Callable[[], Floats] | None = None
    extrapolation: float | None = None
    limit: Limit | None = None
    proof: Proof | None = None  # the argument for the lower side, if a certificate must know it
    quantile_policy: QuantilePolicy | None = None  # if the ratio is of this one policy


def checked_bracket(what: str, lower: float, upper: float) -> tuple[float, float]:
    """Return 0 ≤ lower ≤ upper ≤ 1, moved by rounding at most, or raise CheckError."""
    if not -ROUNDING <= lower <= upper + ROUNDING or not upper <= 1 + ROUNDING:
        raise CheckError(
            f"The bounds on {what} contradict each other: the lower is {lower:.12g} and the upper "
            f"{upper:.12g}, but a ratio has 0 <= lower <= upper <= 1. This is a bug in tightness."
        )
    upper = min(max(float(upper), 0.0), 1.0)
    return min(max(float(lower), 0.0), upper), upper
