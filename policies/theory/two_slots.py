"""The DP's tight ratios with two slots and n ≥ 3 non-IID agents.

A worst instance ends in a long shot of mean 1, and each agent before it is worth either 1 or the
DP's marginal value of the second slot. With P the chance that none of them is worth 1, the DP earns
2 − P. The proofs are in docs/new-results.md, and are not the paper's.
"""

import math
from typing import NamedTuple

from simulate.support.roots import interior_root, rising_root


class TwoSlotMinimum(NamedTuple):
    """A tight ratio, and the worst instance's parameters.

    `none` is P. `alike` identical agents come just before the long shot, and `none_alike` is the
    chance Q that none of them is worth 1.
    """

    ratio: float
    none: float
    none_alike: float
    alike: float


def minimum(agents: float, benchmark: str) -> TwoSlotMinimum:
    """The tight ratio against ``"prophet"`` or ``"ex-ante"``. `agents` may be infinite."""
    if agents == 3:
        return TwoSlotMinimum(ratio=2 / 3, none=0.0, none_alike=0.0, alike=1)
    return _against_prophet(agents - 3) if benchmark == "prophet" else _against_ex_ante(agents - 2)


def _against_prophet(r: float) -> TwoSlotMinimum:
    """The least (2 − P) / (3 − h), where h = 2 P Q + P² r (Q^(−1/r) − 1) and P ≤ Q ≤ 1.

    At the best Q for each P, h is convex in P, so the ratio's slope changes sign once.
    """

    def shortfall(p: float) -> tuple[float, float, float]:
        """The best Q, and there h and its slope in P."""
        q = max(p, (p / 2) ** (1 - 1 / (r + 1)))
        odds = -math.log(q) if math.isinf(r) else r * math.expm1(-math.log(q) / r)
        along_q = 2 * p - p * p / q * (1 + odds / r)  # zero unless Q = P
        return q, 2 * p * q + p * p * odds, 2 * q + 2 * p * odds + along_q

    def slope(p: float) -> float:
        _, h, rise = shortfall(p)
        return (2 - p) * rise - (3 - h)

    p = interior_root(slope, 0.01, 0.9, 1e-15)
    q, h, _ = shortfall(p)
    return TwoSlotMinimum(ratio=(2 - p) / (3 - h), none=p, none_alike=q, alike=r)


def _against_ex_ante(r: float) -> TwoSlotMinimum:
    """The least (2 − P) / (3 − (2 − S) P), where P = (1 − S / r)^r and 1 ≤ S ≤ 2."""

    def none(s: float) -> float:
        return math.exp(-s if math.isinf(r) else r * math.log1p(-s / r))

    # For r = 2 the slope is positive throughout, and the least value is at the end S = 1.
    s = rising_root(lambda s: 2 * s - 1 - (2 - none(s)) * (1 - s / r), 1.0, 1.5, 1e-15)
    p = none(s)
    return TwoSlotMinimum(ratio=(2 - p) / (3 - (2 - s) * p), none=p, none_alike=p, alike=r)
