"""The optimal online rule."""

from policies.declaration import Declaration, Response
from simulate.arrivals.playing import arrival_model
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.rule import Rule
from simulate.support.arrays import Floats


def dp(instance: Instance) -> Rule:
    """Accept what is worth more than the slot's marginal value."""
    return arrival_model(instance.distributions).best_rule(instance.values)


def marginal_values(instance: Instance) -> Floats:
    """What the first, second, ... of min(k, n) slots adds. No rule is stored."""
    return arrival_model(instance.distributions).marginal_values(instance.values)


def dp_value(instance: Instance) -> float:
    """The optimal expected total."""
    return float(marginal_values(instance).sum())


def _coverage(distributions: TypeDistributions, values: Floats) -> Floats:
    return arrival_model(distributions).best_coverage(values)


def _cost(distributions: TypeDistributions) -> float:
    return 20.0 * (arrival_model(distributions).states + len(distributions.entry_types))


POLICY = Declaration(
    kind="informed",
    rule=dp,
    marginal_values=marginal_values,
    response=Response(_coverage, _cost),
    gradient="dp",
    best_of="dp",
)
