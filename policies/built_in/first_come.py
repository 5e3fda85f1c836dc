"""Accept every offer while a slot is left."""

from policies.declaration import Declaration
from simulate.model.rules import Threshold
from simulate.model.type_distributions import TypeDistributions


def _rule(distributions: TypeDistributions) -> Threshold:
    return Threshold(distributions.types)


POLICY = Declaration(kind="oblivious", rule=_rule)
