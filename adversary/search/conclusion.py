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
from simulate.sampling.monte_carlo import Estimate
from simulate.support.errors import InputError
from simulate.support.progress import quietly

_CALLBACK_DRAWS, _RULE_DRAWS = 10**6, 10**7  # of agents, in the final simulation
_FINALISTS = 5
_ROUNDING = 1e-9  # of the exact evaluators
_DRIFT = 1e-6  # the most that simplifying and evaluating afresh can add to an exact ratio
_REPORT_IT = "a bug in tightness; please report it with the instance."


@dataclass(frozen=True, eq=False)
class Conclusion:
    """If `ratio` is not `exact`, it is the mean of `simulated`, whose paths chose nothing."""

    instance: Any
    ratio: float
    exact: bool
    simulated: Estimate
    failures: tuple[str, ...]  # the checks that failed


def conclude(
    problem: Problem[C], elites: list[TrialResult[C]], bounds: Bounds, seed: int, hurried: bool
) -> Conclusion:
    """Choose, simplify, evaluate and check. If `hurried`, do so within a moment."""
    if not elites:
        raise InputError(
            f"{problem.benchmark_name} earned nothing on any instance tried, so there is no ratio. "
            "Check the benchmark."
        )
    draws = (_CALLBACK_DRAWS if problem.has_callback else _RULE_DRAWS) // (20 if hurried else 1)
    paths = min(max(draws // problem.agents, 200), 200_000)
    choosing, confirming = np.random.default_rng([seed, 2**63]).integers(2**62, size=2).tolist()
    winner, candidate = elites[0], elites[0].candidate
    if not hurried:
        winner = _choose(problem, elites, choosing, paths // 5)
        candidate = _simplify(problem, winner.candidate, choosing, max(paths // 100, 200))
    simulated = problem.simulated_ratio(candidate, paths, confirming)
    exact = problem.exact_ratio(candidate)
    ratio = simulated.mean if exact is None else exact
    if math.isinf(ratio):
        raise InputError(
            f"{problem.benchmark_name} earns nothing on the best instance when asked again. "
            "Make the policy give one answer for one instance."
        )
    return Conclusion(
        instance=problem.instance(candidate),
        ratio=ratio,
        exact=exact is not None,
        simulated=simulated,
        failures=tuple(_failures(exact, winner.ratio, simulated, bounds.lower)),
    )


def _choose(
    problem: Problem[C], elites: list[TrialResult[C]], seed: int, paths: int
) -> TrialResult[C]:
    """The best trial. If its ratio is an estimate, the first few are compared on more paths."""
    with quietly():
        if problem.exact_ratio(elites[0].candidate) is not None:
            return elites[0]
        return min(elites[:_FINALISTS], key=lambda each: problem.ratio(each.candidate, seed, paths))


def _simplify(problem: Problem[C], candidate: C, seed: int, paths: int) -> C:
    def if_exact(each: C) -> float:
        ratio = problem.exact_ratio(each)
        return math.inf if ratio is None else ratio

    if problem.exact_ratio(candidate) is not None:
        return problem.simplified(candidate, if_exact, exact=True)
    # The paths are fixed, so a change that matters on none of them leaves the estimate as it is.
    return problem.simplified(
        candidate, partial(problem.ratio, seed=seed, paths=paths), exact=False
    )


def _failures(
    exact: float | None, in_trial: float, simulated: Estimate, floor: float | None
) -> Iterator[str]:
    unless = "Unless the policy gives different rules for one instance, this is"
    if exact is None:
        if floor is not None and simulated.mean < floor and not simulated.agrees_with(floor):
            yield (
                f"the estimate {simulated.mean!r} is far below the proved lower bound {floor!r}. "
                f"This is {_REPORT_IT}"
            )
        return
    lowest = min(exact, in_trial)
    if floor is not None and lowest < floor - _ROUNDING:
        yield f"{lowest!r} is below the proved lower bound {floor!r}. This is {_REPORT_IT}"
    if exact > in_trial + _DRIFT:
        yield f"a trial reported {in_trial!r}, but its ratio is {exact!r}. {unless} {_REPORT_IT}"
    if not simulated.agrees_with(exact):
        yield f"simulation disagrees with the exact ratio. {unless} {_REPORT_IT}"
