"""Static thresholds from the literature. All but the half-mean rule are oblivious."""

from __future__ import annotations

import numpy as np

from policies.crossing import crossing, first_type
from simulate.benchmarks import benchmark_value
from simulate.distributions import TypeDistributions
from simulate.exact import play
from simulate.instance import Instance
from simulate.rules import Rule, Threshold, posted_price


def balanced(distributions: TypeDistributions) -> Threshold:
    """Chawla, Devanur and Lykouris: the share of slots filled equals the chance that one is left.

    Against either benchmark it earns at least the Poisson limit of the static tight ratio.
    """

    def excess(rule: Threshold) -> float:
        outcome = play(distributions, rule)
        return outcome.filled / max(distributions.slots, 1) - (1 - outcome.sellout)

    return crossing(distributions, excess)


def median(distributions: TypeDistributions) -> Threshold:
    """Samuel-Cahn: sell out with probability 1/2. It earns half of either benchmark."""
    return crossing(distributions, lambda rule: play(distributions, rule).sellout - 0.5)


def half_mean(instance: Instance) -> Rule:
    """Kleinberg and Weinberg: post half the prophet's value per slot, and earn half its value."""
    return posted_price(instance, benchmark_value(instance, "prophet") / max(2 * instance.slots, 1))


def expected_demand(distributions: TypeDistributions) -> Threshold:
    """k agents clear the threshold on average. For IID agents it meets the static tight ratio."""
    demand, k = distributions.demand, distributions.slots
    through = np.cumsum(demand)
    cutoff = first_type(distributions, lambda j: through[j] >= k)
    missing = k - (through[cutoff - 1] if cutoff else 0.0)
    return Threshold(cutoff, min(missing / demand[cutoff], 1.0))
