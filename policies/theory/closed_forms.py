"""The tight ratios of threshold policies, which are formulas in binomial or Poisson tails.

Throughout, N counts the agents that clear a threshold. It is binomial over `agents` trials, with
the given `mean`, and ``agents=inf`` makes it Poisson.
"""

import math

from scipy import special

from simulate.support.roots import interior_root


def at_most(count: int, agents: float, mean: float) -> float:
    """P(N ≤ count), for N with this mean."""
    if count < 0 or count >= agents:
        return float(count >= 0)
    if math.isinf(agents):
        return float(special.gammaincc(count + 1, mean))
    return float(special.betaincc(count + 1, agents - count, min(mean / agents, 1.0)))


def capped_mean(slots: int, agents: float, mean: float) -> float:
    """E min(N, k): the paper's B(q) at q = mean / n."""
    if agents <= slots:
        return mean
    if math.isinf(agents):
        return mean * at_most(slots - 1, agents, mean) + slots * special.gammainc(slots + 1, mean)
    q = min(mean / agents, 1.0)
    beyond = float(special.betainc(slots + 1, agents - slots, q))
    return mean * at_most(slots - 1, agents - 1, q * (agents - 1)) + slots * beyond


def iid_threshold_ratio(slots: int, agents: float) -> float:
    """E min(N, k) / k at the mean k: every tight ratio for IID agents but that of dp/prophet."""
    return float(capped_mean(slots, agents, slots) / slots)


def static_balance(slots: int, agents: float) -> tuple[float, float]:
    """The tight ratio of thresholds on non-IID agents, and the mean of N that attains it.

    N counts the first n − 1 agents. Its mean solves the balance equation P(N < k) = E min(N, k) /
    k: the chance that a slot is left for the last agent equals the share of the slots that are
    filled.
    """

    def excess(mean: float) -> float:
        return capped_mean(slots, agents - 1, mean) / slots - at_most(slots - 1, agents - 1, mean)

    mean = interior_root(excess, 0.0, slots, 1e-16)
    return float(capped_mean(slots, agents - 1, mean) / slots), mean


def served_in_random_order(slots: int, others: int, mean: float) -> float:
    """The chance that an agent who clears the threshold finds a slot, in random order.

    It is E min(1, k / (1 + N)), where N counts the `others` that clear the threshold.
    """
    # By symmetry among others + 1 identical agents, it is the number served over those who clear.
    everyone = mean * (others + 1) / others
    return float(capped_mean(slots, others + 1, everyone) / everyone)


def random_order_balance(slots: int, agents: int) -> tuple[float, float]:
    """The static ratio in random order on n − 1 sure agents and a long shot, and the mean of N.

    N counts the first n − 1 agents, and the mean solves E min(N, k) / k = E min(1, k / (1 + N)).
    """

    def filled(mean: float) -> float:
        return float(capped_mean(slots, agents - 1, mean) / slots)

    def excess(mean: float) -> float:
        return filled(mean) - served_in_random_order(slots, agents - 1, mean)

    mean = interior_root(excess, slots / 2, slots, 1e-16)
    return filled(mean), mean
