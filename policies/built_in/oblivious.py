"""The single threshold with the best worst case over valuations.

This is the paper's oblivious static threshold (OST), chosen from the type distributions alone.

Let C_j and Q_j be the expected numbers of agents of type j or better that the threshold and the
benchmark accept. A threshold with cutoff J has the guarantee min_j C_j / Q_j. Over j ≥ J the least
ratio is C_m / Q_m, which rises as the threshold loosens, while the least over j < J falls. So the
best threshold, and the strictest of several that tie, is the first at which the two meet. This
holds in each fixed order, and so in a random one, whose coverage is their mean.
"""

from policies.crossing import ROUNDING, first_tie_break, first_type
from policies.declaration import Declaration, Tuning
from simulate.arrivals.playing import play, worst_ratio
from simulate.exact.benchmarks import benchmark_coverage
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.threshold import Threshold


def oblivious(distributions: TypeDistributions, tuning: Tuning) -> Threshold:
    """The paper's OST against the benchmark. It may accept a type that turns out to be worth 0."""
    target = benchmark_coverage(distributions, tuning.benchmark)
    if not target[-1]:  # no slots, or no agents
        return Threshold(0, 0.0)

    def excess(rule: Threshold, types: int) -> float:
        """C_m / Q_m less the worst ratio among the first `types` types."""
        coverage = play(distributions, rule).coverage
        worst = worst_ratio(coverage[:types], target[:types])[0] if types else 1.0
        return float(coverage[-1] / target[-1]) - min(worst, 1.0)

    cutoff = first_type(distributions, lambda j: excess(Threshold(j), j + 1) >= -ROUNDING)
    return first_tie_break(cutoff, lambda rule: excess(rule, cutoff))


POLICY = Declaration(kind="oblivious", rule=oblivious, tuned=True, best_of="oblivious")
