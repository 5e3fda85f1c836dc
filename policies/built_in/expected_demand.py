"""The threshold that k agents clear on average.

For IID agents it meets the static tight ratio.
"""

from functools import partial

from policies.crossing import at_demand
from policies.declaration import Declaration, Setting
from policies.quantiles import quantiles_of
from policies.theory.closed_forms import iid_threshold_ratio
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.threshold import Threshold


def _rule(distributions: TypeDistributions) -> Threshold:
    return at_demand(distributions, distributions.slots)


def _floor(setting: Setting) -> float | None:
    k, n = setting.slots, setting.agents
    return iid_threshold_ratio(k, n) if setting.iid and n > k else None


POLICY = Declaration(
    kind="oblivious", rule=_rule, quantiles=partial(quantiles_of, _rule), floor=_floor
)
