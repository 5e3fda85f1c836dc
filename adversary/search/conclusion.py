"""From the best trials to the one instance that is reported, and the checks on its ratio.

The winner is simplified, evaluated afresh, and simulated. Its ratio is then held against the
simulation, against what its trial reported, and against any proved lower bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from adversary.search.problem import Bounds, C, Problem, TrialResult
from adversary.search.strategy import Strategy
from simulate.sampling.callbacks import NotExactError
from simulate.sampling.monte_carlo import Estimate
from simulate.support.errors import InputError
from simulate.support.progress import quietly

# How many agents the final simulation draws.
_CALLBACK_DRAWS = 10**6
_RULE_DRAWS = 10**7
_CHECKING_DRAWS_PER_TRIAL = 1000
_FINALISTS = 5
_ROUNDING = 1e-9  # of the exact evaluators
_DRIFT = 1e-6  # the most that simplifying and evaluating afresh can add to an exact ratio
_REPORT_IT = "a bug in tightness; please report it with the instance."


@dataclass(frozen=True, eq=False)
class Conclusion:
    """`ratio` is exact unless there is a reason `why_estimated`. It is then `simulated`'s mean."""

    instance: Any
    ratio: float
    why_estimated: str | None
    simulated: Estimate  # on paths that played no part in the search
    failures: tuple[str, ...]  # the checks that failed


def conclude(
    problem: Problem[C], found: Strategy[C], bounds: Bounds, seed: int, hurried: bool
) -> Conclusion:
    """Choose, simplify, evaluate and check. If `hurried`, do so within a moment."""
    if not found.elites:
        raise InputError(
            f"{problem.benchmark_name} earned nothing on any instance tried, so there is no ratio. "
            "Check the benchmark."
        )
    draws = (_CALLBACK_DRAWS if problem.has_callback else _RULE_DRAWS) // (20 if hurried else 1)
    paths = _paths(problem, draws)
    choosing, confirming = np.random.default_rng([seed, 2**63]).integers(2**62, size=2).tolist()
    winner = found.elites[0] if hurried else _choose(problem, found.elites, choosing, paths // 5)
    candidate = winner.candidate
    with quietly():
        was_exact = problem.exact_ratio(candidate) is not None
    if not hurried:
        # The paths are fixed, so a change that matters on none of them leaves an estimate as it is.
        estimate = partial(problem.ratio, seed=choosing, paths=max(paths // 100, 200))
        ratio_of = problem.ratio_if_exact if was_exact else estimate
        candidate = problem.simplified(candidate, ratio_of, was_exact)

    try:
        with quietly():
            ratio = problem.checked_ratio(candidate)
        if (
            problem.has_callback
        ):  # its simulation is slow, so keep this check short beside the search
            paths = _paths(problem, min(draws, _CHECKING_DRAWS_PER_TRIAL * (found.finished + 10)))
        simulated = problem.simulated_ratio(candidate, paths, confirming)
        if problem.has_callback and not simulated.agrees_with(ratio):
            raise NotExactError("simulation disagrees with its answers, so it may hide some state")
        why_estimated = None
        failures = _exact_failures(ratio, winner.ratio if was_exact else ratio, simulated, bounds)
    except NotExactError as error:
        simulated = problem.simulated_ratio(candidate, _paths(problem, draws), confirming)
        ratio = simulated.mean
        why_estimated = error.reason
        failures = _estimate_failures(simulated, bounds)
    if math.isinf(ratio):
        raise InputError(
            f"{problem.benchmark_name} earns nothing on the best instance when asked again. "
            "Make the policy give one answer for one instance."
        )
    return Conclusion(problem.instance(candidate), ratio, why_estimated, simulated, tuple(failures))


def _paths(problem: Problem[C], draws: int) -> int:
    return min(max(draws // problem.agents, 200), 200_000)


def _choose(
    problem: Problem[C], elites: list[TrialResult[C]], seed: int, paths: int
) -> TrialResult[C]:
    """The best trial. If its ratio is an estimate, the first few are compared on more paths."""
    with quietly():
        if problem.exact_ratio(elites[0].candidate) is not None:
            return elites[0]
        return min(elites[:_FINALISTS], key=lambda each: problem.ratio(each.candidate, seed, paths))


def _exact_failures(
    ratio: float, in_trial: float, simulated: Estimate, bounds: Bounds
) -> Iterator[str]:
    unless = "Unless the policy gives different rules for one instance, this is"
    lowest = min(ratio, in_trial)
    if bounds.lower is not None and lowest < bounds.lower - _ROUNDING:
        yield f"{lowest!r} is below the proved lower bound {bounds.lower!r}. This is {_REPORT_IT}"
    if ratio > in_trial + _DRIFT:
        yield f"a trial reported {in_trial!r}, but its ratio is {ratio!r}. {unless} {_REPORT_IT}"
    if not simulated.agrees_with(ratio):
        yield f"simulation disagrees with the exact ratio. {unless} {_REPORT_IT}"


def _estimate_failures(simulated: Estimate, bounds: Bounds) -> Iterator[str]:
    floor = bounds.lower
    if floor is not None and simulated.mean < floor and not simulated.agrees_with(floor):
        yield (
            f"the estimate {simulated.mean!r} is far below the proved lower bound {floor!r}. "
            f"This is {_REPORT_IT}"
        )
