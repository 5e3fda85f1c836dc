"""Searching for the instance on which a policy does worst."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from adversary.catalogue import resolve
from adversary.search.bounds import SLACK, Bounds, known_bounds
from adversary.search.conclusion import conclude
from adversary.search.coordinator import Budget, explore
from adversary.search.problem import MOST_TYPES, Problem
from adversary.search.sketch import Sketch
from adversary.search.strategy import SAMPLERS
from policies.protocols import Contender, PolicyLike
from simulate.benchmarks import BENCHMARKS
from simulate.errors import InputError, one_of, whole_number, within_limit
from simulate.instance import Instance, check_instance
from simulate.monte_carlo import MOST_JOBS
from tightness.certification import certify, check_certifiable
from tightness.display import Block, Grid, Result, bracket, counted, plus_minus, ratio, rounded_down
from tightness.evaluation import Simulated
from tightness.formats import instance_json
from tightness.output import PathLike

_CLOSE_ENOUGH = 1e-7
_MOST_START_BLOCKS = 200
_SHOWN_BLOCKS, _SHOWN_VALUES = 14, 4


@dataclass(frozen=True, repr=False, eq=False)
class SearchResult(Result):
    """The worst instance found. Its ratio bounds the tight ratio from above, and no more.

    Attributes
    ----------
    ratio : float
        Exact for `instance`; against a callback, estimated on paths that played no part in the
        search.
    simulated : Simulated
        The same ratio by simulation.
    tight : (lower, upper, kind)
        What is proved about the worst case over all instances; None for a side that is unknown.
    progress : tuple of (trials, ratio)
        Each improvement of the best ratio.
    failures : tuple of str
        The cross-checks that failed. Any entry is a bug in tightness.
    """

    policy: str
    benchmark: str
    ratio: float
    kind: str
    instance: Instance
    simulated: Simulated
    trials: int
    tight: Bounds
    progress: tuple[tuple[int, float], ...]
    interrupted: bool
    failures: tuple[str, ...]
    _problem: Problem

    @property
    def gap(self) -> float | None:
        """How far `ratio` is above the tight ratio's upper side. It is negative for a record."""
        return None if self.tight.upper is None else self.ratio - self.tight.upper

    def certify(self, path: PathLike) -> None:
        """Write a certificate of this instance's ratio, for `verify`."""
        policy = self._problem.policy  # on either side, a user's may share a built-in's name
        check_certifiable(policy.name if policy.built_in else policy, self._problem.benchmark)
        certify(self.instance, path, self.policy, self.benchmark)

    def plot(self, path: PathLike) -> None:
        """Draw the instance, and the progress toward the tight ratio."""
        from tightness.plots import canvas, worst_cases

        canvas.save(worst_cases.search_panels(self), path)

    def to_dict(self) -> dict[str, Any]:
        plain = ("policy", "benchmark", "ratio", "kind", "gap", "trials", "interrupted", "failures")
        return {
            **{key: getattr(self._problem, key) for key in ("slots", "agents", "iid")},
            **{key: getattr(self, key) for key in plain},
            "tight": self.tight._asdict(),
            "simulated": {"mean": self.simulated.mean, "stderr": self.simulated.stderr},
            "instance": instance_json.to_dict(self.instance),
        }

    def _blocks(self) -> Iterator[Block]:
        problem = self._problem
        agents = counted(problem.agents, "IID agent" if problem.iid else "agent")
        stopped = ", interrupted" if self.interrupted else ""
        yield (
            f"{self.policy} / {self.benchmark}, {counted(problem.slots, 'slot')}, {agents} "
            f"({counted(self.trials, 'trial')}{stopped})"
        )
        simulated = plus_minus(self.simulated.mean, self.simulated.stderr)
        if problem.simulated:
            lines = [f"Best found:   {simulated} (estimated on fresh paths)"]
        else:
            lines = [f"Best found:   {ratio(self.ratio, 9)} (exact for the instance below)"]
            lines.append(f"Simulated:    {simulated}")
        yield "\n".join([*lines, *self._against_theory()])
        yield _describe(self.instance)
        yield from (f"CHECK FAILED: {failure}" for failure in self.failures)

    def _against_theory(self) -> Iterator[str]:
        lower, upper, kind = self.tight
        free = ", for an unrestricted adversary" if self._problem.restricted else ""
        if lower is None:
            yield "Tight ratio:  not known"
        elif upper is None:
            yield f"Tight ratio:  at least {rounded_down(lower, 9)}{free}"
        else:
            figure = ratio(upper, 9) if kind == "exact" else bracket(lower, upper)
            yield f"Tight ratio:  {figure} ({kind}{free})"
            if kind != "open":
                yield f"Gap:          {max(self.ratio - upper, 0.0):.1e}"
            else:
                side = "above" if self.ratio > upper else "below"
                yield (
                    f"Gap:          {self.ratio - lower:.1e} above the proved floor, "
                    f"{abs(self.ratio - upper):.1e} {side} the constructed instance"
                )


def _describe(instance: Instance) -> Grid:
    """A line for each run of like agents."""
    counts, starts, types, probabilities = instance.distributions.sparse
    values = instance.values.tolist()
    labels = [f"{v:.6g}" + f" [type {j}]" * (values.count(v) > 1) for j, v in enumerate(values)]
    rows, last = [], 0
    for b, count in enumerate(counts[:_SHOWN_BLOCKS].tolist()):
        entries = range(starts[b], starts[b + 1])
        parts = [f"{labels[types[e]]} ({probabilities[e]:.6g})" for e in entries[:-1]]
        parts.append(f"{'otherwise' if parts else 'surely'} {labels[types[entries[-1]]]}")
        if len(parts) > _SHOWN_VALUES + 1:
            parts[_SHOWN_VALUES - 1 : -1] = [f"{len(parts) - _SHOWN_VALUES} more values"]
        rows.append(
            [f"{last + 1}-{last + count}" if count > 1 else str(last + 1), ", ".join(parts)]
        )
        last += count
    if last < instance.agents:
        rows.append([f"{last + 1}-{instance.agents}", "see the saved instance"])
    return Grid(["agents", "value (probability)"], rows, align="ll")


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
    """
    sides = _sides(policy, benchmark)
    problem = Problem(
        slots, agents, bool(iid), *sides, types, min_probability, spread, search_values
    )
    seed, jobs = whole_number("seed", seed), whole_number("jobs", jobs, 1, MOST_JOBS)
    one_of("sampler", sampler, SAMPLERS)
    most = math.inf if trials is None else whole_number("trials", trials, 1)
    if seconds is not None and not (isinstance(seconds, numbers.Real) and 0 < seconds < math.inf):
        raise InputError(f"seconds must be a positive number, but it is {seconds!r}.")
    given = [starts] if isinstance(starts, Instance | str | os.PathLike) else starts
    sketches = [_start(problem, f"starts[{i}]", start) for i, start in enumerate(given)]
    tight = known_bounds(problem)
    budget = Budget(most, seconds or math.inf)
    if trials is None and seconds is None:
        enough = (tight.lower or 0.0) + _CLOSE_ENOUGH
        budget = Budget(problem.default_trials + len(sketches), enough=enough)

    found, stopped = explore(problem, budget, seed, sampler, sketches, jobs, scheduler, study)
    try:
        best = conclude(problem, found.elites, seed, stopped)
    except KeyboardInterrupt:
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
        problem.policy.name,
        problem.benchmark_name,
        best.ratio,
        "best found, estimated" if problem.simulated else "best found",
        best.instance,
        Simulated(best.simulated.mean, best.simulated.stderr),
        found.finished,
        tight,
        tuple(found.improvements),
        stopped,
        tuple(failures),
        problem,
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


def _start(problem: Problem, place: str, instance: Any) -> Sketch:
    check_instance(instance)
    remedy = "Start from a simpler instance."
    within_limit(f"In {place}, the number of types", instance.types, MOST_TYPES, remedy)
    blocks = instance.distributions.blocks
    within_limit(f"In {place}, the runs of like agents", blocks, _MOST_START_BLOCKS, remedy)
    sketch = Sketch.of(instance)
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
