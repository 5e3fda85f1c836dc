"""Searching for the instance on which a policy does worst."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adversary.contenders import resolve
from adversary.search.conclusion import conclude
from adversary.search.coordinator import Budget, explore, on_interrupt
from adversary.search.problem import Problem
from adversary.search.slots.slot_problem import SlotProblem
from adversary.search.strategy import MOST_BATCH, SAMPLERS, StrategySettings
from policies.protocols import Contender, PolicyLike
from simulate.exact.benchmarks import BENCHMARKS
from simulate.instances.instance import Instance, check_instance
from simulate.instances.resource_instance import ResourceInstance
from simulate.sampling.monte_carlo import MOST_JOBS
from simulate.support.errors import InputError, one_of, whole_number, within_limit
from simulate.support.progress import report
from tightness.formats.output import PathLike
from tightness.jobs.evaluate import Simulated
from tightness.jobs.search.instance_views import InstanceView, SlotView, StructureView
from tightness.jobs.search.result import SearchResult
from tightness.jobs.search.search_table import SearchTable

if TYPE_CHECKING:
    from adversary.search.resources.structure_problem import StructureProblem

_MOST_SEARCHES = 1000
_CLOSE_ENOUGH = 1e-7  # to a proved lower bound, for a search with no limits to stop


def search(
    slots: int | Iterable[int] | None = None,
    agents: int | Iterable[int] | None = None,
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
    starts: Instance | ResourceInstance | Sequence[Instance | ResourceInstance] = (),
    study: PathLike | None = None,
    scheduler: str | None = None,
    order: str | None = None,
    batch: int | None = None,
    structure: ResourceInstance | PathLike | None = None,
) -> Any:
    """Look for the instance on which a policy earns the least share of a benchmark.

    The ratio is *best found*: the worst case over all instances is no higher, but may be lower.

    Parameters
    ----------
    slots, agents : int, or several
        k and n. With a list or a range for either, every pair of sizes is searched in turn, each
        with the limits below, and with a folder of its own inside `study`.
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
    structure : ResourceInstance or path, optional
        In place of `slots` and `agents`: keep its resources and what each offer uses, and choose
        the values and probabilities. The policy is then ``"dp"``, ``"decomposed"``,
        ``"bid-price"``, ``"first-come"`` or a callback.

    Returns
    -------
    SearchResult or SearchTable
        The worst instance found, its ratio, and what is proved; or for several sizes, a table of
        those. Ctrl-C returns the best so far.

    Examples
    --------
    With one slot, no policy can be sure of more than half of what the prophet earns.

    >>> import tightness
    >>> found = tightness.search(slots=1, agents=2)
    >>> round(found.ratio, 5), found.tight.kind
    (0.5, 'exact')
    """
    given = (
        [starts] if not isinstance(starts, Iterable) or isinstance(starts, str) else list(starts)
    )
    settings = StrategySettings(
        seed=whole_number("seed", seed),
        sampler=one_of("sampler", sampler, SAMPLERS),
        batch=None if batch is None else whole_number("batch", batch, 1, MOST_BATCH),
    )
    jobs = whole_number("jobs", jobs, 1, MOST_JOBS)
    run = _Run(checked_budget(trials, seconds), settings, jobs, scheduler)
    if structure is not None:
        for_slots = {"slots": slots, "agents": agents, "types": types, "spread": spread}
        for_slots |= {"iid": iid or None, "min_probability": min_probability or None}
        problem = _structure_problem(structure, policy, benchmark, order, for_slots)
        return run.search(problem, StructureView(problem.structure), given, study)
    if slots is None or agents is None:
        raise InputError("Give the numbers of slots and of agents, or a structure.")

    sides = sides_of_ratio(policy, benchmark)
    order = _order(order, given)
    sizes = list(product(_sizes("slots", slots), _sizes("agents", agents)))
    within_limit("The number of searches", len(sizes), _MOST_SEARCHES, "Use shorter ranges.")
    problems = [
        SlotProblem(k, n, bool(iid), *sides, types, min_probability, spread, search_values, order)
        for k, n in sizes
    ]
    if isinstance(slots, Iterable) or isinstance(agents, Iterable):
        return run.table(problems, given, study)
    return run.search(problems[0], SlotView(problems[0]), given, study)


@dataclass(frozen=True)
class _Run:
    """How to run a search, whatever its problem."""

    budget: Budget | None
    settings: StrategySettings
    jobs: int
    scheduler: str | None

    def search(
        self,
        problem: Problem[Any],
        view: InstanceView,
        starts: Sequence[Any],
        study: PathLike | None,
    ) -> SearchResult:
        candidates = [problem.candidate(start, f"starts[{i}]") for i, start in enumerate(starts)]
        settings = replace(self.settings, starts=candidates)
        trials = problem.default_trials + len(starts)
        tight = problem.known_bounds()
        budget = self.budget or Budget(trials, enough=(tight.lower or 0.0) + _CLOSE_ENOUGH)

        found, interrupted = explore(problem, budget, settings, self.jobs, self.scheduler, study)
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
            _view=view,
            why_estimated=best.why_estimated,
        )

    def table(
        self, problems: list[SlotProblem], starts: Sequence[Any], study: PathLike | None
    ) -> SearchTable:
        """Each search gets the starts of its own size, and a folder of its own inside `study`."""
        by_size: dict[tuple[int, int], list[Instance]] = {(p.slots, p.agents): [] for p in problems}
        for i, start in enumerate(starts):
            if (start.slots, start.agents) not in by_size:
                raise InputError(
                    f"starts[{i}] has slots={start.slots} and agents={start.agents}, which is none "
                    "of the sizes to be searched. Make them match."
                )
            by_size[start.slots, start.agents].append(start)
        results: list[SearchResult] = []
        try:
            for problem, ((k, n), own) in zip(problems, by_size.items(), strict=True):
                folder = None if study is None else Path(study, f"k{k}_n{n}")
                report("Sizes searched", len(results), len(problems))
                results.append(self.search(problem, SlotView(problem), own, folder))
                if results[-1].interrupted:
                    return SearchTable(tuple(results), interrupted=True)
        except KeyboardInterrupt:
            if not results:
                raise
            on_interrupt.get()()
            return SearchTable(tuple(results), interrupted=True)
        return SearchTable(tuple(results))


def _sizes(name: str, given: Any) -> list[int]:
    """The distinct numbers in one number, or in several."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    listed = list(islice(given, _MOST_SEARCHES + 1)) if several else [given]
    if not listed:
        raise InputError(f"{name} is an empty range: {given!r:.60}. Give at least one number.")
    return list(dict.fromkeys(whole_number(name, size, 1) for size in listed))


def _structure_problem(
    structure: Any,
    policy: PolicyLike,
    benchmark: PolicyLike,
    order: str | None,
    for_slots: dict[str, Any],
) -> StructureProblem:
    """The one place that refuses, with a structure, the options `for_slots` that were given."""
    from adversary.resource_contenders import resolve_for_resources
    from adversary.search.resources.structure_problem import StructureProblem
    from tightness.formats.loading import load

    if given := [name for name, value in for_slots.items() if value is not None]:
        raise InputError(
            f"A search on a structure cannot take {' or '.join(given)}. The structure fixes the "
            "resources and the agents, and the adversary is otherwise free."
        )
    instance = structure if isinstance(structure, Instance | ResourceInstance) else load(structure)
    if not isinstance(instance, ResourceInstance):
        raise InputError(
            'A structure must have "resources", but this instance has slots. To search from it, '
            "give its numbers of slots and agents, and the instance itself as a start."
        )
    instance = instance.with_order("given" if order is None else order)
    return StructureProblem(instance, *sides_of_ratio(policy, benchmark, resolve_for_resources))


def checked_budget(trials: int | None, seconds: float | None) -> Budget | None:
    """The user's limits, if there are any."""
    if seconds is not None and not (isinstance(seconds, numbers.Real) and 0 < seconds < math.inf):
        raise InputError(f"seconds must be a positive number, but it is {seconds!r}.")
    if trials is not None:
        return Budget(whole_number("trials", trials, 1), seconds or math.inf)
    return None if seconds is None else Budget(seconds=seconds)


def sides_of_ratio(
    policy: PolicyLike, benchmark: PolicyLike, resolve: Callable[..., Contender] = resolve
) -> tuple[Contender, str | Contender]:
    """The policy and the benchmark. Against a policy, oblivious ones aim at the prophet."""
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
