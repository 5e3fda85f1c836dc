"""The threshold that sells out with probability 1/2.

This is the rule of Samuel-Cahn (1984). It earns half of either benchmark.
"""

from functools import partial

from policies.crossing import crossing
from policies.declaration import Declaration
from policies.quantiles import quantiles_of
from simulate.arrivals.playing import play
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.threshold import Threshold


def _rule(distributions: TypeDistributions) -> Threshold:
    return crossing(distributions, lambda rule: play(distributions, rule).sellout - 0.5)


POLICY = Declaration(
    kind="oblivious", rule=_rule, quantiles=partial(quantiles_of, _rule), floor=lambda setting: 0.5
)
