"""Accept every offer while a slot is left."""

from policies.declaration import Declaration
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.threshold import Threshold


def _rule(distributions: TypeDistributions) -> Threshold:
    return Threshold(distributions.types)


POLICY = Declaration(kind="oblivious", rule=_rule)
