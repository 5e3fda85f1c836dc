"""The two benchmarks: the prophet, who takes the k best values, and the ex-ante relaxation.

Each is a vector Q, where Q_j is the expected number that it accepts of type j or better. With N_j
the number of agents of type j or better, the prophet has Q_j = E min(N_j, k), and the ex-ante
relaxation has Q_j = min(E N_j, k). A benchmark's value is Δ · Q.
"""

import numpy as np

from simulate.exact.counting import check_size
from simulate.exact.prophet import capped_counts
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats
from simulate.support.errors import CheckError, one_of

BENCHMARKS = ("prophet", "ex-ante")
_NEGLIGIBLE = -38.0  # the logarithm of 3e-17, a relative error that is below rounding


def benchmark_coverage(distributions: TypeDistributions, benchmark: str) -> Floats:
    """Q for ``"prophet"`` or ``"ex-ante"``."""
    one_of("benchmark", benchmark, BENCHMARKS)
    k = distributions.capacity
    mean = np.cumsum(distributions.demand)
    coverage = np.minimum(mean, k)
    if benchmark == "prophet" and 0 < k < distributions.most_agents:
        check_size(distributions)
        differing = np.flatnonzero(_log_chance_of_crossing(mean, k) > _NEGLIGIBLE)
        if len(differing):
            first, last = int(differing[0]), int(differing[-1]) + 1
            ex_ante = coverage[first:last]
            coverage[first:last] = _at_most(capped_counts(distributions, first, last), ex_ante)
    return coverage


def benchmark_value(instance: Instance, benchmark: str) -> float:
    """The benchmark's expected total, exact up to rounding."""
    return float(instance.gains @ benchmark_coverage(instance.distributions, benchmark))


def _log_chance_of_crossing(mean: Floats, k: int) -> Floats:
    """Chernoff's bound on the chance that N_j is on the other side of k from its `mean`.

    It is relative to the mean where that is below 1. Where it is negligible, the benchmarks agree.
    """
    logarithm = np.log(np.maximum(mean, 1e-300))
    edge = np.where(mean < k, k + 1.0, k)
    return edge - mean + edge * (logarithm - np.log(edge)) - np.minimum(logarithm, 0)


def _at_most(prophet: Floats, ex_ante: Floats) -> Floats:
    """The prophet's Q, which by Jensen's inequality can pass the ex-ante one only by rounding."""
    if not (prophet <= ex_ante * (1 + 1e-9) + 1e-150).all():
        raise CheckError("The prophet came out above the ex-ante relaxation. Please report this.")
    return np.minimum(prophet, ex_ante)
