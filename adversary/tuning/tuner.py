"""The game between Optuna, which chooses parameters θ, and the adversary, which chooses instances.

The aim is max_θ min_I ratio(θ, I). All hard instances found so far are kept in a *pool*, and a
trial's score is its least ratio on the pool, so it bounds that trial's true worst case from above.
Two steps alternate:

1. Optuna suggests a batch of parameters, from the scores so far.
2. A short search attacks each of them, starting from the pool, and its instance joins the pool.

Each batch sees the pool as it was when the batch began, so the result does not depend on the
number of processes. For a quantile policy on IID agents, the exact ratio replaces the attack.
"""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from adversary.dual.brackets import Answer
from adversary.dual.quantile_ratios import quantile_ratio
from adversary.search.coordinator import attack
from adversary.search.problem import Task
from adversary.search.slots.candidate import Candidate
from adversary.search.slots.slot_problem import SlotProblem
from adversary.search.workers import workers
from adversary.tuning.proposals import BATCH, Parameters, Proposer
from adversary.tuning.ranges import Range
from policies.protocols import Contender
from simulate.support.errors import InputError
from simulate.support.progress import quietly, report

_ATTACK_TRIALS = 4
_KEPT_CURRENT = 4  # the best trials, which meet each new instance in the pool


@dataclass(frozen=True)
class TuningProblem:
    """A search problem whose policy has parameters. It is what a worker process receives."""

    base: SlotProblem

    @property
    def contenders(self) -> list[Contender]:
        """The policies that a worker must load."""
        return self.base.contenders

    @property
    def is_exact(self) -> bool:
        """Whether the worst case can be computed, and need not be searched for."""
        base = self.base
        return base.iid and base.policy.is_quantile_policy and isinstance(base.benchmark, str)

    def exact_worst_case(self, parameters: Parameters) -> Answer:
        """The tight ratio of a quantile policy with these parameters."""
        base = self.base
        policy = base.policy.with_keywords(parameters)
        return quantile_ratio(policy, base.slots, base.agents, base.benchmark_name)

    def at(self, parameters: Parameters) -> SlotProblem:
        """The search problem for the policy with these parameters."""
        return replace(self.base, policy=self.base.policy.with_keywords(parameters))

    def descend(self, task: Task[Any], rng: Generator) -> tuple[float, Candidate | None]:
        """Attack `task.parameters`, starting from the pool in `task.parent`."""
        if self.is_exact:
            return self.exact_worst_case(task.parameters).lower, None
        problem = self.at(task.parameters)
        found = attack(problem, task.parent or (), _ATTACK_TRIALS, int(rng.integers(2**62)))
        if not found:
            raise InputError(
                f"{problem.benchmark_name} earned nothing on any instance tried, so there is no "
                "ratio. Check the benchmark."
            )
        return found[0].ratio, found[0].candidate


@dataclass(eq=False)
class TuningTrial:
    """One choice of parameters, with the worst ratio known for it and the instance that has it."""

    parameters: Parameters
    ratio: float
    candidate: Candidate | None  # None if the ratio is exact
    pool_seen: int  # how many of the pool's instances `ratio` takes into account


@dataclass
class Tuner:
    """The state of the game. Call `run_batch` until the budget is spent, and read `ranked`."""

    problem: TuningProblem
    ranges: Mapping[str, Range]
    seed: int
    jobs: int
    most_trials: float
    deadline: float  # by `time.monotonic`
    trials: list[TuningTrial] = field(default_factory=list)
    pool: list[Candidate] = field(default_factory=list)
    suggested: int = 0  # this counts repeats, which are not attacked again

    def __post_init__(self) -> None:
        self._proposer = Proposer(self.ranges, self.seed)

    @property
    def done(self) -> bool:
        """Whether the trials or the time are used up, or every choice has been tried."""
        choices = math.prod(each.size for each in self.ranges.values())
        if self.suggested >= self.most_trials or len(self.trials) >= choices:
            return True
        return bool(self.trials) and time.monotonic() >= self.deadline

    def run_batch(self) -> None:
        """Have Optuna suggest one batch, and attack each suggestion."""
        scored = [(trial.parameters, trial.ratio) for trial in self.ranked()]
        batch = self._proposer.suggest(scored)
        tried = [trial.parameters for trial in self.trials]
        pool = tuple(self.pool)
        tasks: list[Task[Any]] = []
        for parameters in batch[: int(min(BATCH, self.most_trials - self.suggested))]:
            if parameters not in tried:
                tried.append(parameters)
                tasks.append(Task(self.suggested, self.seed, parameters, pool))
            self.suggested += 1

        problem: Any = self.problem  # a runner needs only `descend` and `contenders`
        with workers(problem, self.jobs, None) as run, closing(run(iter(tasks))) as outcomes:
            for outcome in outcomes:
                if isinstance(outcome, Exception):
                    raise outcome
                found = TuningTrial(outcome.parameters, outcome.ratio, outcome.candidate, len(pool))
                self.trials.append(found)
                if found.candidate is not None:
                    self.pool.append(found.candidate)
                self._report(outcome.number + 1)
                if time.monotonic() >= self.deadline:
                    break

    def ranked(self) -> list[TuningTrial]:
        """The trials, best first. Those at the top have met every instance in the pool."""
        while True:
            ranked = sorted(self.trials, key=lambda trial: -trial.ratio)
            top = ranked[:_KEPT_CURRENT]
            stale = [trial for trial in top if trial.pool_seen < len(self.pool)]
            if not stale:
                return ranked
            for trial in stale:
                self._meet_pool(trial)

    def _meet_pool(self, trial: TuningTrial) -> None:
        problem = self.problem.at(trial.parameters)
        for place in range(trial.pool_seen, len(self.pool)):
            with quietly():
                ratio = problem.score(self.pool[place], np.random.default_rng([self.seed, place]))
            if ratio < trial.ratio:
                trial.ratio = ratio
                trial.candidate = self.pool[place]
            trial.pool_seen = place + 1

    def _report(self, done: int) -> None:
        best = max(self.trials, key=lambda trial: trial.ratio)
        where = ", ".join(f"{name}={value:.5g}" for name, value in best.parameters.items())
        total = None if math.isinf(self.most_trials) else self.most_trials
        report("Tuning", done, total, f"best so far {best.ratio:.5f} at {where}")
