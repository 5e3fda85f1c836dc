"""From the best trials to the one instance that is reported, with its ratio found afresh."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from adversary.search.problem import Problem
from adversary.search.scoring import exact_ratio, simulated_ratio
from adversary.search.simplify import simplify
from adversary.search.trial import Finished
from simulate.arrivals.playing import arrival_model
from simulate.instances.instance import Instance
from simulate.sampling.monte_carlo import Estimate
from simulate.support.errors import InputError
from simulate.support.progress import quietly

_CALLBACK_DRAWS, _RULE_DRAWS = 10**6, 10**7
_FINALISTS = 5


@dataclass(frozen=True, eq=False)
class Conclusion:
    """`ratio` is exact, or else the mean of `simulated`, whose paths chose nothing."""

    instance: Instance
    ratio: float
    simulated: Estimate
    paths: int


def conclude(problem: Problem, elites: list[Finished], seed: int, hurried: bool) -> Conclusion:
    """Choose, simplify, evaluate again and simulate. If `hurried`, do so within a moment."""
    if not elites:
        raise InputError(
            f"{problem.benchmark_name} earned nothing on any instance tried, so there is no ratio. "
            "Check the benchmark."
        )
    draws = (_CALLBACK_DRAWS if problem.callback else _RULE_DRAWS) // (20 if hurried else 1)
    paths = min(max(draws // problem.agents, 200), 200_000)
    choosing, confirming = np.random.default_rng([seed, 2**63]).integers(2**62, size=2).tolist()
    sketch = elites[0].sketch
    if not problem.simulated and not hurried:
        costly = (
            problem.policy.offers.costly
            or arrival_model(problem.instance(sketch).distributions).states > 5000
        )
        sketch = simplify(
            problem, sketch, partial(exact_ratio, problem), tries=300 if costly else 4000
        )
    elif not hurried:
        finalists = [elite.sketch for elite in elites[:_FINALISTS]]
        with quietly():
            sketch = min(
                finalists, key=lambda s: simulated_ratio(problem, s, paths // 5, choosing).mean
            )
        few = max(paths // 100, 200)
        # On fixed paths, a change that matters to no path leaves the estimate where it is.
        sketch = simplify(
            problem, sketch, lambda s: simulated_ratio(problem, s, few, choosing).mean, 1e-4, 100
        )
    simulated = simulated_ratio(problem, sketch, paths, confirming)
    ratio = simulated.mean if problem.simulated else exact_ratio(problem, sketch)
    if math.isinf(ratio):
        raise InputError(
            f"{problem.benchmark_name} earns nothing on the best instance when asked again. "
            "Make the policy give one answer for one instance."
        )
    return Conclusion(
        instance=problem.instance(sketch), ratio=ratio, simulated=simulated, paths=paths
    )
