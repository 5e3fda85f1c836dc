"""Set a minimum price by time and slots left: optimal if demand is as expected.

Backward induction gives the marginal value of a slot in each state, and the rule accepts an offer
that is worth more than that. Each arrival model has its own recursion.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from policies.declaration import Declaration
from policies.policy_class import PolicyClass
from simulate.arrivals.playing import arrival_model
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.support.arrays import Floats

if TYPE_CHECKING:
    from simulate.seasons.demand_model import Model
    from simulate.seasons.threshold_tables import ThresholdTable


def dp(instance: Instance) -> Rule:
    """Accept what is worth more than the slot's marginal value."""
    return arrival_model(instance.distributions).best_rule(instance.values)


def marginal_values(instance: Instance) -> Floats:
    """What the first, second, ... of min(k, n) slots adds. No rule is stored."""
    return arrival_model(instance.distributions).marginal_values(instance.values)


def dp_value(instance: Instance) -> float:
    """The optimal expected total."""
    return float(marginal_values(instance).sum())


def _fit(model: "Model") -> "ThresholdTable":
    from simulate.seasons.threshold_tables import ThresholdTable  # only a backtest needs it

    return ThresholdTable.optimal(model)


class OnlinePolicies(PolicyClass):
    """All online policies. The arrival model supplies the best response."""

    grid_suffices = True  # the DP sees only E (X − t)⁺, which the grid keeps

    def best_rule(self, instance: Instance) -> Rule:
        return dp(instance)

    def coverage(self, distributions: TypeDistributions, values: Floats) -> Floats:
        return arrival_model(distributions).best_coverage(values)

    def cost(self, distributions: TypeDistributions) -> float:
        return 20.0 * (self.states(distributions) + len(distributions.entry_types))

    def states(self, distributions: TypeDistributions) -> int:
        return arrival_model(distributions).states

    def check_work(self, distributions: TypeDistributions) -> None:
        arrival_model(distributions).check_work()

    def tolerance(self, distributions: TypeDistributions) -> float:
        return arrival_model(distributions).tolerance

    def merged(self, distributions: TypeDistributions, parts: Iterable[tuple[float, Rule]]) -> Rule:
        return arrival_model(distributions).merged(parts)


POLICY = Declaration(
    kind="informed",
    rule=dp,
    marginal_values=marginal_values,
    policy_class=OnlinePolicies(),
    fits=_fit,
    gradient="dp",
    best_of="dp",
)
