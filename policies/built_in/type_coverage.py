"""The dual solution of the DP's guarantee: adaptive, and blind to values."""

from policies.declaration import Declaration, Tuning
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule


def _rule(distributions: TypeDistributions, tuning: Tuning) -> Rule:
    return tuning.dual_rule(distributions)


POLICY = Declaration(
    kind="oblivious", rule=_rule, tuned=True, matches="dp", shortfall=1e-8, costly=True
)
