"""A lower bound on the two-slot formulas of docs/new-results.md, over their whole domains.

Each formula is (2 − P) / D, with D ≤ 3. Its domain is mapped to a unit square or interval, on which
P rises in every coordinate. That is halved again and again, until 2 − P ≥ θ D is proved on each
box. That the least value is the DP's tight ratio rests on the written proof.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

from flint import arb, arb_series, fmpq

from adversary.certificates.checker.reading import require, shown

_MOST_BOXES = 10**5

Formula = Callable[..., tuple[Any, Any]]  # from a point to P and D, in balls or in power series


def prove_floor(agents: int | None, benchmark: str, theta: fmpq) -> None:
    """Prove that the formula for n ≥ 3 agents, or for the limit, is nowhere below θ."""
    if agents == 3:
        require(theta <= fmpq(2, 3), "The lower claim is not proved: the formula gives 2/3.")
        return
    shape, dimension = (_against_prophet, 2) if benchmark == "prophet" else (_against_ex_ante, 1)
    formula = partial(shape, agents)
    pending = deque([((fmpq(1, 2),) * dimension, fmpq(1, 2))])
    for _ in range(_MOST_BOXES):
        if not pending:
            return
        centre, radius = pending.popleft()
        if not _clears(formula, centre, radius, theta):
            halves = ((x - radius / 2, x + radius / 2) for x in centre)
            pending.extend((corner, radius / 2) for corner in product(*halves))
    require(False, "The lower claim is too close to the truth to be proved.")


def _clears(formula: Formula, centre: tuple[fmpq, ...], radius: fmpq, theta: fmpq) -> bool:
    """Try to prove the bound on one box: from D ≤ 3, or else by the mean value theorem."""
    p, d = formula(*map(arb, centre))
    slack = 2 - p - theta * d
    if not slack >= 0:
        require(False, f"The lower claim is not proved: the formula reaches {shown((2 - p) / d)}.")
    if 2 - formula(*(arb(x + radius) for x in centre))[0] >= 3 * theta:
        return True
    box = [arb(x - radius).union(arb(x + radius)) for x in centre]
    for axis in range(len(box)):
        p, d = formula(*(arb_series([x, int(i == axis)], prec=2) for i, x in enumerate(box)))
        slack -= abs((p + d * arb(theta))[1]) * radius
    return bool(slack >= 0)


def _against_prophet(agents: int | None, share: Any, q: Any) -> tuple[Any, Any]:
    """D = 3 − 2 P Q − P² r (Q^(−1/r) − 1), with r = n − 3 and P = `share` · Q."""
    p = share * q
    odds = -q.log()
    if agents is not None:
        odds = ((odds / (agents - 3)).exp() - 1) * (agents - 3)
    return p, 3 - 2 * p * q - p * p * odds


def _against_ex_ante(agents: int | None, spare: Any) -> tuple[Any, Any]:
    """D = 3 − (2 − S) P, with P = (1 − S / r)^r, r = n − 2 and S = 2 − `spare`."""
    power = spare - 2
    if agents is not None:
        power = (1 + power / (agents - 2)).log() * (agents - 2)
    p = power.exp()
    return p, 3 - spare * p
