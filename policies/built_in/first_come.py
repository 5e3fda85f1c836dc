"""Accept every offer while a slot is left."""

from functools import partial

from policies.declaration import Declaration
from policies.quantiles import quantiles_of
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.threshold import Threshold


def _rule(distributions: TypeDistributions) -> Threshold:
    return Threshold(distributions.types)


POLICY = Declaration(kind="oblivious", rule=_rule, quantiles=partial(quantiles_of, _rule))
