"""The true ratio of a candidate, and the values that are worst for its type distributions."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from adversary.dual.game import solve_game
from adversary.dual.valuations import ValuationGame
from adversary.search.problem import NEGLIGIBLE, ratio_of_means
from adversary.search.slots.candidate import Candidate
from adversary.search.slots.space import SlotSpace
from policies.protocols import Contender
from policies.value_cache import cached_benchmark, remember_values_on
from simulate.arrivals.playing import play, play_sampled
from simulate.exact.benchmarks import benchmark_coverage, benchmark_value
from simulate.instances.instance import Instance
from simulate.sampling.monte_carlo import Estimate
from simulate.support.arrays import Floats

_EFFORT = 2e7  # arithmetic operations, for one LP
# Numbers of questions put to a callback in one evaluation.
MOST_QUESTIONS = 1000  # inside a trial, beyond those that a callback without memory needs
_FINAL_QUESTIONS = 10**6  # for the winner
_FREE_QUESTIONS = 130  # these take about as long as evaluating a rule
_LEAST_SHARE = 0.1


def exact_ratio(space: SlotSpace, candidate: Candidate) -> float | None:
    """See `Problem.exact_ratio`."""
    return _quick_ratio(space, candidate) if space.allows(candidate) else math.inf


def _quick_ratio(space: SlotSpace, candidate: Candidate, most_questions: float = 0) -> float | None:
    if space.hides_state:
        return None
    questions = most_questions or (_most_questions(space, candidate) if space.has_callback else 0)
    return _ratio(space, candidate, lambda side, on: side.exact_value(on, False, questions))


def checked_ratio(space: SlotSpace, candidate: Candidate) -> float:
    """See `Problem.checked_ratio`."""

    def value_of(side: Contender, instance: Instance) -> float:
        if side.kind != "online":
            return side.value(instance)
        return side.earnings(instance, side.plan(instance), True, _FINAL_QUESTIONS).value

    return cast(float, _ratio(space, candidate, value_of))


def _ratio(
    space: SlotSpace, candidate: Candidate, value_of: Callable[[Contender, Instance], float | None]
) -> float | None:
    instance = space.instance(candidate)
    remember_values_on(instance)
    side = space.benchmark
    benchmark = (
        cached_benchmark(instance, side) if isinstance(side, str) else value_of(side, instance)
    )
    if benchmark is None:
        return None
    if 0 <= benchmark <= NEGLIGIBLE:
        return math.inf  # before the policy is asked, as it may well divide by the benchmark
    value = value_of(space.policy, instance)
    return None if value is None else space.quotient(value, benchmark)


def _most_questions(space: SlotSpace, candidate: Candidate) -> int:
    """Enough for any callback without memory, and for a small tree of histories."""
    entries = int(candidate.counts @ np.count_nonzero(candidate.rows, axis=1))
    return MOST_QUESTIONS + 4 * space.slots * entries


def affordable_share(space: SlotSpace, candidate: Candidate) -> float | None:
    """The share of its usual evaluations that a trial can afford on candidates like this one.

    A callback that must be asked many questions gets fewer, so that its search takes about as long
    as a rule's. None means that the ratio must be simulated.
    """
    if _quick_ratio(space, candidate) is None:
        return None
    questions = float(_FREE_QUESTIONS)
    while space.has_callback and questions * _LEAST_SHARE < _FREE_QUESTIONS:
        if _quick_ratio(space, candidate, questions) is not None:
            break
        questions *= math.sqrt(2)
    return _FREE_QUESTIONS / questions


def simulated_ratio(space: SlotSpace, candidate: Candidate, paths: int, seed: int) -> Estimate:
    """See `Problem.simulated_ratio`."""
    if not space.allows(candidate):
        return Estimate(math.inf, 0.0)
    instance = space.instance(candidate)
    side = space.benchmark
    other = None if isinstance(side, str) else side.plan(instance)  # None plays the prophet
    runs = play_sampled(instance, [space.policy.plan(instance), other], paths, seed)
    if side == "ex-ante" and (ex_ante := benchmark_value(instance, side)):
        return ratio_of_means(runs, benchmark_value(instance, "prophet") / ex_ante)
    return ratio_of_means(runs)


def worst_valuations(space: SlotSpace, candidate: Candidate) -> tuple[float, Candidate]:
    """Let an LP choose the values, unless the present ones are worse for the policy.

    The LP is exact for dp, static and oblivious policies against a benchmark. Otherwise it holds
    the present rules fixed, and its answer is only a proposal. Returns the ratio and the candidate.
    """
    candidate = candidate.ranked()
    if space.search_values or space.has_callback or not space.allows(candidate):
        return space.ratio_if_exact(candidate), candidate
    if not candidate.values.any():
        return math.inf, candidate
    instance = space.instance(candidate)
    policy = space.policy
    distributions = instance.distributions
    target = _coverage(space.benchmark, instance)
    positive = None if space.spread is None else int(np.count_nonzero(candidate.values))
    occurring = np.flatnonzero(distributions.demand[:positive])
    if not len(occurring) or not target[occurring[0]] > NEGLIGIBLE:
        return space.ratio_if_exact(candidate), candidate

    keeps_its_rule = False  # on the new values
    if policy_class := policy.offers.policy_class:
        game = ValuationGame(distributions, policy_class.coverage, target, space.spread, positive)
        cost = policy_class.cost(distributions) + policy_class.overhead
        weights = solve_game(game.ratios, game.even_weights(), 1e-9, _EFFORT, cost).weights
    else:
        rule = policy.rule(instance)
        keeps_its_rule = policy.kind == "oblivious" and not rule.posts_prices
        coverage = play(distributions, rule).coverage
        game = ValuationGame(distributions, lambda *_: coverage, target, space.spread, positive)
        ratios = game.ratios(game.even_weights())
        weights = 1.0 * (np.arange(len(ratios)) == np.argmin(ratios))
    solved = space.restrict(candidate._replace(values=np.array(game.instance(weights).values)))
    solved = solved._replace(rows=candidate.rows)
    if keeps_its_rule and isinstance(space.benchmark, str) and space.spread is None:
        return float(ratios.min()), solved
    before, after = space.ratio_if_exact(candidate), space.ratio_if_exact(solved)
    return (after, solved) if after < before - 1e-10 else (before, candidate)


def _coverage(side: str | Contender, instance: Instance) -> Floats:
    if isinstance(side, str):
        return benchmark_coverage(instance.distributions, side)
    return play(instance.distributions, side.rule(instance)).coverage
