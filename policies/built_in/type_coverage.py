"""The dual solution of the DP's guarantee: adaptive, and blind to values.

The paper's Type Coverage problem asks for one rule that accepts as large a share as possible of
what the benchmark accepts, for every set of best types at once. That rule has the DP's guarantee,
though it never sees a value.
"""

from policies.declaration import Declaration, Tuning
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule


def _rule(distributions: TypeDistributions, tuning: Tuning) -> Rule:
    return tuning.dual_rule(distributions)


POLICY = Declaration(
    kind="oblivious", rule=_rule, tuned=True, matches="dp", shortfall=1e-8, costly=True
)
