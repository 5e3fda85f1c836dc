"""Set one minimum price throughout: the one that is expected to earn most.

It is found by the branch and bound of `simulate.exact.branch_and_bound`.
"""

from policies.declaration import Declaration
from policies.policy_class import PolicyClass
from policies.true_prices import best_price
from simulate.arrivals.evaluation import with_true_visits
from simulate.arrivals.playing import arrival_model
from simulate.exact.static_thresholds import RankOracle
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.support.arrays import Floats, Ints


def static(instance: Instance) -> Rule:
    """The threshold with the highest expected total; in chosen order, with its order of visits."""
    if instance.sources and instance.slots:
        return with_true_visits(instance, best_price(instance))
    return arrival_model(instance.distributions).best_static_rule(instance.values)


def threshold_values(instance: Instance, cutoffs: Ints, tie_breaks: Floats) -> Floats:
    """The expected total of each static threshold. They are given strictest first."""
    given = instance.distributions
    oracle = RankOracle(given, instance.values, arrival_model(given).sweep)
    values, _ = oracle.values_and_bounds(cutoffs, tie_breaks)
    return values


class StaticThresholds(PolicyClass):
    """The rules that hold one threshold for everyone."""

    overhead = 1e6

    def best_rule(self, instance: Instance) -> Rule:
        return static(instance)

    def cost(self, distributions: TypeDistributions) -> float:
        return 200.0 * (self.states(distributions) + len(distributions.entry_types))

    def states(self, distributions: TypeDistributions) -> int:
        return distributions.blocks * distributions.capacity


POLICY = Declaration(
    kind="informed",
    rule=static,
    policy_class=StaticThresholds(),
    gradient="static",
    best_of="static",
)
