"""Searching for the instance on which a policy does worst."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Sequence
from typing import Any

from adversary.contenders import resolve
from adversary.search.bounds import SLACK, known_bounds
from adversary.search.candidate import Candidate
from adversary.search.conclusion import conclude
from adversary.search.coordinator import Budget, explore, on_interrupt
from adversary.search.problem import MOST_TYPES, Problem
from adversary.search.strategy import MOST_BATCH, SAMPLERS, Plan
from policies.protocols import Contender, PolicyLike
from simulate.exact.benchmarks import BENCHMARKS
from simulate.instances.instance import Instance, check_instance
from simulate.sampling.monte_carlo import MOST_JOBS
from simulate.support.errors import InputError, one_of, whole_number, within_limit
from tightness.formats.output import PathLike
from tightness.jobs.evaluate import Simulated
from tightness.jobs.search.result import SearchResult
from tightness.views.display import counted

_CLOSE_ENOUGH = 1e-7
_MOST_START_BLOCKS = 200


def search(
    slots: int,
    agents: int,
    iid: bool = False,
    policy: PolicyLike = "dp",
    benchmark: PolicyLike = "prophet",
    *,
    types: int | None = None,
    min_probability: float = 0.0,
    spread: float | None = None,
    trials: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    jobs: int = 1,
    sampler: str = "tpe",
    search_values: bool = False,
    starts: Instance | Sequence[Instance] = (),
    study: PathLike | None = None,
    scheduler: str | None = None,
    order: str | None = None,
    batch: int | None = None,
) -> SearchResult:
    """Look for the instance with the least ratio of `policy` to `benchmark`, which may be a policy.

    Parameters
    ----------
    types, min_probability, spread
        Limits on the adversary: the most types, the least positive probability, and the largest
        value over the least positive one.
    trials, seconds
        Stop at this many trials in all, or after this long. With neither, the number of trials
        follows the size, and the search ends early if it meets a known tight ratio.
    seed, jobs
        With `trials`, one seed gives one answer on any number of processes.
    sampler : str
        Optuna's ``"tpe"``, ``"cmaes"`` or ``"random"``.
    search_values : bool
        Let Optuna and the polish choose the valuations, rather than the LP.
    starts : list of Instance
        Your own instances to start from.
    study : folder
        Keeps an Optuna journal. The same call resumes it, and Ctrl-C returns the best so far.
    scheduler : str
        The address of a Dask scheduler, whose workers then run the trials.
    order : str
        ``"given"``, ``"random"`` or ``"chosen"``. By default that of `starts`, else the first.
    batch : int
        How many trials are asked for together, and so can run at once. The default grows from 8 to
        64. The answer depends on it, as on the seed.
    """
    sides = _sides(policy, benchmark)
    given = [starts] if isinstance(starts, Instance | str | os.PathLike) else list(starts)
    order = _order(order, given)
    problem = Problem(
        slots, agents, bool(iid), *sides, types, min_probability, spread, search_values, order
    )
    seed, jobs = whole_number("seed", seed), whole_number("jobs", jobs, 1, MOST_JOBS)
    one_of("sampler", sampler, SAMPLERS)
    most = math.inf if trials is None else whole_number("trials", trials, 1)
    if seconds is not None and not (isinstance(seconds, numbers.Real) and 0 < seconds < math.inf):
        raise InputError(f"seconds must be a positive number, but it is {seconds!r}.")
    batch = None if batch is None else whole_number("batch", batch, 1, MOST_BATCH)
    sketches = [_start(problem, f"starts[{i}]", start) for i, start in enumerate(given)]
    kind = "best found, estimated" if problem.simulated else "best found"
    tight = known_bounds(problem)
    budget = Budget(most, seconds or math.inf)
    if trials is None and seconds is None:
        enough = (tight.lower or 0.0) + _CLOSE_ENOUGH
        budget = Budget(problem.default_trials + len(sketches), enough=enough)

    plan = Plan(seed=seed, sampler=sampler, starts=sketches, batch=batch)
    found, stopped = explore(problem, budget, plan, jobs, scheduler, study)
    try:
        best = conclude(problem, found.elites, seed, stopped)
    except KeyboardInterrupt:
        on_interrupt.get()()
        best, stopped = conclude(problem, found.elites, seed, True), True
    failures = []
    if tight.lower is not None and not problem.simulated and best.ratio < tight.lower - SLACK:
        failures.append(
            f"the ratio {best.ratio!r} is below the proved lower bound {tight.lower!r}. This is a "
            "bug in tightness; please report it with the instance."
        )
    if not best.simulated.agrees_with(best.ratio):
        failures.append(
            "simulation disagrees with the exact ratio. Unless the policy gives different rules "
            "for one instance, this is a bug in tightness; please report it with the instance."
        )
    return SearchResult(
        policy=problem.policy.name,
        benchmark=problem.benchmark_name,
        ratio=best.ratio,
        kind=kind,
        instance=best.instance,
        simulated=Simulated(best.simulated.mean, best.simulated.stderr),
        trials=found.finished,
        tight=tight,
        progress=tuple(found.improvements),
        interrupted=stopped,
        failures=tuple(failures),
        _problem=problem,
    )


def _sides(policy: PolicyLike, benchmark: PolicyLike) -> tuple[Contender, str | Contender]:
    """The two sides of the ratio. Against a policy, oblivious ones are tuned to the prophet."""
    if isinstance(benchmark, str) and benchmark in BENCHMARKS:
        return resolve(policy, benchmark), benchmark
    try:
        other = resolve(benchmark)
    except InputError as error:
        raise InputError(f"The benchmark is prophet, ex-ante or a policy. {error}") from None
    return resolve(policy), other


def _order(order: str | None, starts: Sequence[Any]) -> str:
    for start in starts:
        check_instance(start)
    theirs = sorted({start.order for start in starts}) or ["given"]
    if order is None and len(theirs) > 1:
        raise InputError(
            f"The starts differ in order: {' and '.join(theirs)}. Choose with --order."
        )
    return theirs[0] if order is None else order


def _start(problem: Problem, place: str, instance: Any) -> Candidate:
    if instance.distributions.expected is not None:
        raise InputError(
            f"{place} has streams, but a search is over a fixed number of agents. Give counts."
        )
    remedy = "Start from a simpler instance."
    within_limit(f"In {place}, the number of types", instance.types, MOST_TYPES, remedy)
    blocks = instance.distributions.blocks
    within_limit(f"In {place}, the runs of like agents", blocks, _MOST_START_BLOCKS, remedy)
    sketch = Candidate.of(instance)
    if (instance.slots, instance.agents) != (problem.slots, problem.agents):
        raise InputError(
            f"{place} has {counted(instance.slots, 'slot')} and {counted(instance.agents, 'agent')}"
            f", but the search is for {problem.slots} and {problem.agents}. Make them match."
        )
    if not problem.allows(sketch):
        raise InputError(
            f"{place} breaks the search's limits: IID agents, the number of types, the least "
            "probability or the spread. Change it, or loosen them."
        )
    return sketch
