"""The paper's own method for the DP against the prophet on IID agents: an LP on a grid.

The exact LP has a constraint A(q) ≥ θ B(q) for every quantile q in (0, 1], as `iid` explains. This
one keeps a grid of q, on which B falls by the factor 1 − ε from each point to the next. If its
value is v, then (1 − ε) v ≤ tight ratio ≤ v (the paper's Proposition 5).

That proof needs B(q) ≥ (1 − ε) n q at the smallest point, so the grid stops there. The paper stops
on a Poisson tail instead, which does not imply it: E (N − k)⁺ is at least P(N > k), not at most.
"""

import math

import numpy as np

from adversary.dual.iid import IidSolution
from policies.built_in.dp import dp_value
from policies.quantiles import from_chances
from policies.theory.closed_forms import capped_mean
from policies.theory.quantile_polygon import polygon_of
from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance
from simulate.support.arrays import Floats
from simulate.support.errors import CheckError, InputError, within_limit
from simulate.support.roots import interior_root

MOST_VARIABLES = 200_000
_SOLVER_ERROR = 1e-6  # how far HiGHS's tolerances may move its objective


def quantile_grid(slots: int, agents: int, epsilon: float) -> Floats:
    """The quantiles q of the grid, in increasing order up to 1."""
    grid = [1.0]
    covered = float(slots)

    def excess(q: float) -> float:
        return capped_mean(slots, agents, agents * q) - covered

    while covered < (1 - epsilon) * agents * grid[-1]:
        covered *= 1 - epsilon
        grid.append(interior_root(excess, 0.0, grid[-1]))
    return np.array(grid[::-1])


def check_epsilon(epsilon: float) -> None:
    """Refuse an ε outside (0, 1)."""
    if not 0 < epsilon < 1:
        raise InputError(f"epsilon must lie strictly between 0 and 1, but it is {epsilon}.")


def check_size(slots: int, agents: int, epsilon: float) -> None:
    """Refuse an LP that HiGHS would need many minutes for."""
    check_epsilon(epsilon)
    points = 1 + math.log(2 / epsilon) / slots / epsilon  # a little under the true count
    within_limit(
        "The size of the discretised LP",
        slots * agents * points,
        MOST_VARIABLES,
        "Use a larger epsilon, fewer agents, or the default method.",
    )


def solve(slots: int, agents: int, epsilon: float) -> IidSolution:
    """Bracket the tight ratio, and check both sides outside the solver.

    The LP's solution is a quantile policy, whose exact ratio must reach the lower side. Its duals
    are a distribution, on which the DP must not pass the upper side.
    """
    from adversary.dual.full_lps import simplified_dual  # scipy.sparse is slow to import

    check_size(slots, agents, epsilon)
    grid = quantile_grid(slots, agents, epsilon)
    target = np.array([capped_mean(slots, agents, agents * q) for q in grid])
    value, (x, y), gains = simplified_dual(np.tile(grid, (agents, 1)), slots, target)
    quantiles = np.divide(y, x, out=np.ones_like(x), where=x > 0).clip(0, 1)
    values = gains.clip(0)[::-1].cumsum()[::-1]
    witness = Instance(slots, values, np.diff(grid, prepend=0.0), agents)
    lower = (1 - epsilon) * value
    earned = polygon_of(from_chances(slots, agents, quantiles)).worst_case("prophet")[0]
    prophet = benchmark_value(witness, "prophet")
    attained = dp_value(witness) / prophet if prophet else math.nan
    if not (lower <= earned + _SOLVER_ERROR and abs(attained - value) <= _SOLVER_ERROR):
        raise CheckError(
            f"HiGHS gave the discretised LP the value {value:.9f}, which its own solution does not "
            f"bear out. The policy earns {earned:.9f}, and must earn {lower:.9f}. The DP earns "
            f"{attained:.9f} on the distribution, and must earn the LP's value."
        )
    return IidSolution(min(lower, earned), max(value, attained), quantiles, witness)
