"""Static thresholds that solve an equation, such as "k agents clear it on average".

Most oblivious policies are of this kind. As the threshold loosens, some *excess* rises from below
zero to above it. Bisection finds the type within which it crosses zero, and a root finder then
gives the tie-break.
"""

from bisect import bisect_left
from collections.abc import Callable
from numbers import Real

import numpy as np

from simulate.arrivals.playing import play
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.threshold import Threshold
from simulate.support.errors import InputError
from simulate.support.roots import rising_root

ROUNDING = 1e-13  # two ratios this close have met


def first_type(distributions: TypeDistributions, reached: Callable[[int], bool]) -> int:
    """The first type that occurs and is `reached`, or else the last. Later ones are reached too."""
    occurring = np.flatnonzero(distributions.demand).tolist() or [0]  # a stream may bring no one
    return int(occurring[bisect_left(occurring, True, hi=len(occurring) - 1, key=reached)])


def first_tie_break(cutoff: int, excess: Callable[[Threshold], float]) -> Threshold:
    """The threshold within one type at which the rising `excess` is zero; or the whole type."""
    if excess(Threshold(cutoff)) <= ROUNDING:
        return Threshold(cutoff)
    return Threshold(cutoff, rising_root(lambda rho: excess(Threshold(cutoff, rho)), 0, 1, 1e-15))


def crossing(distributions: TypeDistributions, excess: Callable[[Threshold], float]) -> Threshold:
    """The strictest threshold at which the rising `excess` reaches zero; or the most lenient."""
    cutoff = first_type(distributions, lambda j: excess(Threshold(j)) >= -ROUNDING)
    return first_tie_break(cutoff, excess)


def at_demand(distributions: TypeDistributions, expected: float) -> Threshold:
    """The threshold that `expected` agents clear on average; or the most lenient."""
    demand = distributions.demand
    through = np.cumsum(demand)
    cutoff = first_type(distributions, lambda j: through[j] >= expected)
    missing = expected - (through[cutoff - 1] if cutoff else 0.0)
    return Threshold(cutoff, missing / demand[cutoff] if missing < demand[cutoff] else 1.0)


def by_demand(distributions: TypeDistributions | Instance, expected: float) -> Threshold:
    """The static threshold that a given number of agents clear on average.

    Parameters
    ----------
    distributions : TypeDistributions or Instance
        The agents. Their values are not used, so an oblivious policy may call this.
    expected : float
        The expected number who clear the threshold, whether or not a slot is left for them. The
        tie-break makes it exact. If there are fewer agents than that, all of them clear it.

    Returns
    -------
    Threshold
        A rule by rank.

    Examples
    --------
    Four agents are each worth 10 with probability 0.25. For two of them to clear the threshold, it
    must accept every 10, and a third of the 4s:

    >>> import tightness
    >>> instance = tightness.Instance(2, [10, 4], [0.25, 0.75], counts=4)
    >>> rule = tightness.by_demand(instance, 2)
    >>> rule.cutoff, round(rule.tie_break, 4)
    (1, 0.3333)
    """
    if isinstance(distributions, Instance):
        distributions = distributions.distributions
    if not isinstance(distributions, TypeDistributions):
        raise InputError(
            f"Expected an instance or its distributions, but got {distributions!r:.60}. An "
            "oblivious policy can pass on its own argument."
        )
    if isinstance(expected, bool) or not isinstance(expected, Real) or not float(expected) >= 0:
        raise InputError(f"expected must be a number, 0 or more, but it is {expected!r:.40}.")
    return at_demand(distributions, float(expected))


def at_balance(distributions: TypeDistributions) -> Threshold:
    """The threshold at which the share of slots filled equals the chance that one is left."""

    def excess(rule: Threshold) -> float:
        outcome = play(distributions, rule)
        return outcome.filled / max(distributions.slots, 1) - (1 - outcome.sellout)

    return crossing(distributions, excess)
