"""The true ratio of an instance, and the worst valuations for its type distributions."""

import math
from typing import Any

import numpy as np

from adversary.dual.game import solve_game
from adversary.dual.valuations import ValuationGame
from adversary.search.candidate import Candidate
from adversary.search.problem import Problem
from policies.protocols import Contender
from simulate.arrivals.playing import play, play_sampled
from simulate.exact.benchmarks import benchmark_coverage, benchmark_value
from simulate.instances.instance import Instance
from simulate.sampling.monte_carlo import Estimate
from simulate.support.arrays import Floats

_EFFORT = 2e7


def value_of(side: str | Contender, instance: Instance) -> float:
    """The exact expected total of a benchmark, or of a policy that has a rule."""
    return benchmark_value(instance, side) if isinstance(side, str) else side.value(instance)


def exact_ratio(problem: Problem, sketch: Candidate) -> float:
    """The ratio; infinite if the benchmark is zero or the adversary may not use `sketch`."""
    if not problem.allows(sketch):
        return math.inf
    instance = problem.instance(sketch)
    benchmark = value_of(problem.benchmark, instance)
    return problem.policy.value(instance) / benchmark if benchmark > 1e-100 else math.inf


def simulated_ratio(problem: Problem, sketch: Candidate, paths: int, seed: int) -> Estimate:
    """The ratio of the two sides' means on shared paths, which cancels much of the noise."""
    if not problem.allows(sketch):
        return Estimate(math.inf, 0.0)
    instance, benchmark = problem.instance(sketch), problem.benchmark
    other = None if isinstance(benchmark, str) else benchmark.plan(instance)
    runs = play_sampled(instance, [problem.policy.plan(instance), other], paths, seed)
    above, below = runs.estimate(0).mean, runs.estimate(1).mean
    if not below > 1e-100:
        return Estimate(math.inf, 0.0)
    factor = 1 / below
    if benchmark == "ex-ante":
        factor *= benchmark_value(instance, "prophet") / benchmark_value(instance, "ex-ante")
    noise = runs.contrast({0: 1.0, 1: -above / below})
    return Estimate(above * factor, noise.stderr * factor, noise.resolution * factor)


def worst_valuations(problem: Problem, sketch: Candidate) -> tuple[float, Candidate]:
    """Let the LP set the values, unless the present ones are worse for the policy.

    The LP is exact for dp, static and oblivious policies against a benchmark. Otherwise it holds
    the present rules fixed, and its answer is only a proposal.
    """
    sketch = sketch.ranked()
    if problem.search_values or not problem.allows(sketch) or not sketch.values.any():
        return exact_ratio(problem, sketch), sketch
    instance, policy = problem.instance(sketch), problem.policy
    target = _coverage(problem.benchmark, instance)
    positive = None if problem.spread is None else int(np.count_nonzero(sketch.values))
    occurring = np.flatnonzero(instance.distributions.demand[:positive])
    if not len(occurring) or not target[occurring[0]] > 1e-100:
        return exact_ratio(problem, sketch), sketch
    response = policy.offers.response
    fixed = None if response else _coverage(policy, instance)
    respond: Any = response.coverage if response else lambda *_: fixed
    game = ValuationGame(instance.distributions, respond, target, problem.spread, positive)
    weights = game.even_weights()
    if response:
        cost = response.cost(instance.distributions) + (0 if policy.offers.marginal_values else 1e6)
        weights = solve_game(game.ratios, weights, 1e-9, _EFFORT, cost).weights
    else:
        ratios = game.ratios(weights)
        weights = 1.0 * (np.arange(len(ratios)) == np.argmin(ratios))
    solved = problem.confine(sketch._replace(values=np.array(game.instance(weights).values)))
    solved = solved._replace(rows=sketch.rows)
    if policy.kind == "oblivious" and isinstance(problem.benchmark, str) and problem.spread is None:
        return float(ratios.min()), solved
    before, after = exact_ratio(problem, sketch), exact_ratio(problem, solved)
    return (after, solved) if after < before - 1e-10 else (before, sketch)


def _coverage(side: str | Contender, instance: Instance) -> Floats:
    if isinstance(side, str):
        return benchmark_coverage(instance.distributions, side)
    return play(instance.distributions, side.rule(instance)).coverage
