"""The benchmarks, as vectors Q: the expected number accepted of each type or better.

With N_j the number of agents of type j or better, the prophet has Q_j = E min(N_j, k), and the
ex-ante relaxation has Q_j = min(E N_j, k). A benchmark's value is Δ · Q.
"""

import numpy as np

from simulate.exact.counting import capped_counts, check_size
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats
from simulate.support.errors import one_of

BENCHMARKS = ("prophet", "ex-ante")
_NEGLIGIBLE = -45.0  # the logarithm of a relative error far below rounding


def benchmark_coverage(distributions: TypeDistributions, benchmark: str) -> Floats:
    """Q for ``"prophet"`` or ``"ex-ante"``."""
    one_of("benchmark", benchmark, BENCHMARKS)
    k = distributions.capacity
    mean = np.cumsum(distributions.demand)
    coverage = np.minimum(mean, k)
    if benchmark == "prophet" and 0 < k < distributions.most_agents:
        check_size(distributions)
        # Where Chernoff's bound keeps N_j on one side of k, the two benchmarks agree.
        logarithm = np.log(np.maximum(mean, 1e-300))
        edge = np.where(mean < k, k + 1.0, k)
        crossing = edge - mean + edge * (logarithm - np.log(edge)) - np.minimum(logarithm, 0)
        doubtful = np.flatnonzero(crossing > _NEGLIGIBLE)
        if len(doubtful):
            first, last = int(doubtful[0]), int(doubtful[-1]) + 1
            exact = capped_counts(distributions, first, last)
            coverage[first:last] = np.minimum(exact, coverage[first:last])
    return coverage


def benchmark_value(instance: Instance, benchmark: str) -> float:
    """The benchmark's expected total, exact up to rounding."""
    return float(instance.gains @ benchmark_coverage(instance.distributions, benchmark))
