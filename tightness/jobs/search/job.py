"""Searching for the instance on which a policy does worst."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Sequence
from typing import Any

from adversary.contenders import resolve
from adversary.search.conclusion import conclude
from adversary.search.coordinator import Budget, explore, on_interrupt
from adversary.search.slots.slot_problem import SlotProblem
from adversary.search.strategy import MOST_BATCH, SAMPLERS, StrategySettings
from policies.protocols import Contender, PolicyLike
from simulate.exact.benchmarks import BENCHMARKS
from simulate.instances.instance import Instance, check_instance
from simulate.sampling.monte_carlo import MOST_JOBS
from simulate.support.errors import InputError, one_of, whole_number
from tightness.formats.output import PathLike
from tightness.jobs.evaluate import Simulated
from tightness.jobs.search.result import SearchResult

_CLOSE_ENOUGH = 1e-7  # to a proved lower bound, for a search with no limits to stop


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
    """Look for the instance on which a policy earns the least share of a benchmark.

    The ratio is *best found*: the worst case over all instances is no higher, but may be lower.

    Parameters
    ----------
    slots, agents : int
        k and n.
    iid : bool
        Whether all agents must share one distribution.
    policy : str, function, class, object or rule
        A built-in's name, ``"FILE.py:NAME"``, or a policy of your own.
    benchmark : str or policy
        ``"prophet"``, ``"ex-ante"``, or another policy.
    types : int, optional
        Use at most this many types.
    min_probability : float
        Use no positive probability below this.
    spread : float, optional
        Keep the largest value within this factor of the least positive one.
    trials : int, optional
        Stop at this many trials, counting those that `study` already holds.
    seconds : float, optional
        Stop after this long. With neither limit, the number of trials follows the size, and the
        search ends early if it meets a known tight ratio.
    seed : int
        With `trials`, one seed gives one answer on any number of processes.
    jobs : int
        The number of processes.
    sampler : str
        Optuna's ``"tpe"``, ``"cmaes"`` or ``"random"``.
    search_values : bool
        Let Optuna and the descent choose the values. By default an LP does.
    starts : Instance, or list of Instance
        Your own instances to start from.
    study : path, optional
        A folder in which to keep an Optuna journal. The same call resumes it.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then run the trials.
    order : str, optional
        ``"given"``, ``"random"`` or ``"chosen"``. By default that of `starts`, else the first.
    batch : int, optional
        How many trials are asked for together, and so can run at once. The default grows from 8 to
        64. The answer depends on it, as on the seed.

    Returns
    -------
    SearchResult
        The worst instance found, its ratio, and what is proved. Ctrl-C returns the best so far.

    Examples
    --------
    With one slot, no policy can be sure of more than half of what the prophet earns.

    >>> import tightness
    >>> found = tightness.search(slots=1, agents=2)
    >>> round(found.ratio, 5), found.tight.kind
    (0.5, 'exact')
    """
    sides = _sides(policy, benchmark)
    given = [starts] if isinstance(starts, Instance | str | os.PathLike) else list(starts)
    order = _order(order, given)
    problem = SlotProblem(
        slots, agents, bool(iid), *sides, types, min_probability, spread, search_values, order
    )
    jobs = whole_number("jobs", jobs, 1, MOST_JOBS)
    settings = StrategySettings(
        seed=whole_number("seed", seed),
        sampler=one_of("sampler", sampler, SAMPLERS),
        starts=[problem.candidate(start, f"starts[{i}]") for i, start in enumerate(given)],
        batch=None if batch is None else whole_number("batch", batch, 1, MOST_BATCH),
    )
    budget = _budget(trials, seconds)
    default_trials = problem.default_trials + len(given)
    tight = problem.known_bounds()
    budget = budget or Budget(default_trials, enough=(tight.lower or 0.0) + _CLOSE_ENOUGH)

    found, interrupted = explore(problem, budget, settings, jobs, scheduler, study)
    try:
        best = conclude(problem, found, tight, settings.seed, interrupted)
    except KeyboardInterrupt:
        on_interrupt.get()()
        interrupted = True
        best = conclude(problem, found, tight, settings.seed, hurried=True)
    return SearchResult(
        policy=problem.policy.name,
        benchmark=problem.benchmark_name,
        ratio=best.ratio,
        kind="best found, estimated" if best.why_estimated else "best found",
        instance=best.instance,
        simulated=Simulated(best.simulated.mean, best.simulated.stderr),
        trials=found.finished,
        tight=tight,
        progress=tuple(found.improvements),
        interrupted=interrupted,
        failures=best.failures,
        _problem=problem,
        why_estimated=best.why_estimated,
    )


def _budget(trials: int | None, seconds: float | None) -> Budget | None:
    """The user's limits, if there are any."""
    if seconds is not None and not (isinstance(seconds, numbers.Real) and 0 < seconds < math.inf):
        raise InputError(f"seconds must be a positive number, but it is {seconds!r}.")
    if trials is not None:
        return Budget(whole_number("trials", trials, 1), seconds or math.inf)
    return None if seconds is None else Budget(seconds=seconds)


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
    """The order that was asked for, or else the one that the starts share."""
    for start in starts:
        check_instance(start)
    theirs = sorted({start.order for start in starts}) or ["given"]
    if order is None and len(theirs) > 1:
        raise InputError(
            f"The starts differ in order: {' and '.join(theirs)}. Choose with --order."
        )
    return theirs[0] if order is None else order
