"""One trial: a start or a move chosen by Optuna, a polish, a few more moves, and a true score.

A trial is a pure function of its arguments, so it gives the same result in any process.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from adversary.search import reshaping
from adversary.search.candidate import Candidate
from adversary.search.derivative_free import tweak
from adversary.search.gradient_descent import Polisher
from adversary.search.problem import Problem
from adversary.search.scoring import exact_ratio, simulated_ratio, worst_valuations
from simulate.support.errors import InputError
from simulate.support.progress import quietly

_TWEAKS = 120
_SIMULATED_TWEAKS = 25
_CALLBACK_DRAWS, _RULE_DRAWS = 1500, 50_000


@dataclass(frozen=True, eq=False)
class Task:
    """A trial's input. Without a `parent` it starts afresh; without a move it only descends."""

    number: int
    seed: int
    parameters: dict[str, Any]
    parent: Candidate | None = None
    record: float = math.inf  # the best ratio of the earlier batches


@dataclass(frozen=True, eq=False)
class Finished:
    """A trial's result. `ratio` is infinite if it found no instance with a positive benchmark."""

    number: int
    parameters: dict[str, Any]
    ratio: float
    sketch: Candidate


def run_trial(problem: Problem, task: Task) -> Finished | InputError:
    """Run one trial. A policy's failure is returned, to be raised in order."""
    rng = np.random.default_rng([task.seed, task.number])
    try:
        with quietly(), np.errstate(all="ignore"):
            found = _search(problem, task, rng)
            if task.parent is not None and not task.parameters:  # a user's start is never lost
                found = min(found, _score(problem, task.parent, rng), key=lambda pair: pair[0])
            return Finished(task.number, task.parameters, *found)
    except InputError as error:
        return error


def _search(problem: Problem, task: Task, rng: Generator) -> tuple[float, Candidate]:
    chosen = task.parameters
    if task.parent is None:
        shape = (chosen[key] for key in ("blocks", "types", "rare", "rising"))
        sketch = reshaping.fresh(problem, rng, *shape, chosen.get("value step", 0.3))  # type: ignore[call-arg]
    elif chosen.get("move") in reshaping.MOVES:
        parent = reshaping.outline(problem, task.parent) if problem.smooth else task.parent
        sketch = reshaping.move(problem, parent, chosen["move"], rng)
    else:
        sketch = task.parent
    sketch = problem.confine(sketch)
    guide: Any = problem.policy.offers.gradient if problem.smooth else chosen.get("guide", "none")
    rested = False
    if guide != "none" and chosen.get("move") != "stay":
        temperature = 0.05 if task.parent is None else chosen.get("temperature", 1e-4)
        # The first trials are short, so that a first answer comes quickly.
        further = min(task.number, 4 + 2 * min(problem.slots, 5) if problem.smooth else 2)
        sketch, rested = _wander(problem, sketch, guide, temperature, further, rng)
    if problem.simulated:
        paths, seed = _paths(problem), int(rng.integers(2**62))

        def on_fixed_paths(each: Candidate) -> tuple[float, Candidate]:
            return simulated_ratio(problem, each, paths, seed).mean, each

        sketch = tweak(problem, sketch, on_fixed_paths, _SIMULATED_TWEAKS, 0.03, rng)[1]
    elif problem.policy.kind == "oblivious":
        tries = _TWEAKS // 20 if problem.policy.offers.costly else _TWEAKS
        sketch = tweak(problem, sketch, partial(worst_valuations, problem), tries, 1e-5, rng)[1]
    elif not problem.smooth:
        start = worst_valuations(problem, sketch)[1] if rng.random() < 0.5 else sketch
        sketch = tweak(problem, start, partial(_as_it_is, problem), _TWEAKS, 1e-5, rng)[1]
    elif rested and (ratio := exact_ratio(problem, sketch)) > task.record - 1e-9:
        return ratio, sketch.ranked()  # the LP would gain only last digits, which a record needs
    return _score(problem, sketch, rng)


def _paths(problem: Problem) -> int:
    return max((_CALLBACK_DRAWS if problem.callback else _RULE_DRAWS) // problem.agents, 100)


def _as_it_is(problem: Problem, sketch: Candidate) -> tuple[float, Candidate]:
    return exact_ratio(problem, sketch), sketch


def _wander(
    problem: Problem,
    sketch: Candidate,
    guide: str,
    temperature: float,
    further: int,
    rng: Generator,
) -> tuple[Candidate, bool]:
    """Polish, and then try `further` random moves, keeping those that polish to a lower ratio."""
    polisher = Polisher(problem, guide)
    found = polisher.attempt(sketch, temperature)
    for _ in range(further):
        if found:
            sketch = reshaping.outline(problem, found)
        name = list(reshaping.MOVES)[rng.integers(len(reshaping.MOVES)) * (rng.random() < 0.7)]
        candidate = problem.confine(reshaping.move(problem, sketch, name, rng))
        found = polisher.attempt(candidate, 10 ** rng.uniform(-3.5, -1.5))
    sketch, rested = polisher.finished() or (sketch, False)
    # A smoothed static value may miss its best tie-break, and then it rests in the wrong place.
    rested &= "static" not in (guide, problem.smooth_benchmark)
    return problem.confine(reshaping.outline(problem, sketch, 1e-5)), rested


def _score(problem: Problem, sketch: Candidate, rng: Generator) -> tuple[float, Candidate]:
    """An estimate is made on new paths, with two standard errors against the instance."""
    if not problem.simulated:
        return worst_valuations(problem, sketch)
    estimate = simulated_ratio(problem, sketch, 10 * _paths(problem), int(rng.integers(2**62)))
    return estimate.mean + 2 * estimate.stderr, sketch
