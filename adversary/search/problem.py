"""What a kind of search supplies, and the trials in which it is carried out.

A `Problem` asks for the instance with the least ratio of a policy's value to a benchmark's. While
the search edits an instance, it holds it as a *candidate*, in whatever form suits the problem.

A trial starts from a fresh candidate or from one of the best so far, and descends from there.
Optuna chooses only a few parameters of that start. A trial is a pure function of its `Task`, so it
gives the same result in any process.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.random import Generator
from optuna.distributions import BaseDistribution

from policies.protocols import Contender
from simulate.sampling.monte_carlo import Estimate, Runs
from simulate.support.errors import CheckError, InputError
from simulate.support.progress import quietly

NEGLIGIBLE = 1e-100  # a benchmark that earns no more than this gives no ratio
# How many agents are drawn for one estimate inside a trial.
_CALLBACK_DRAWS = 1500
_RULE_DRAWS = 50_000


class Storable(Protocol):
    """What the strategy and the study need of a candidate."""

    @property
    def layout(self) -> Hashable:
        """Candidates with one layout and nearly one ratio are taken for the same local minimum."""

    def to_lists(self) -> dict[str, Any]:
        """The form in which a study stores it."""


C = TypeVar("C", bound=Storable)
Parameters = dict[str, Any]
ParameterSpace = dict[str, BaseDistribution]


class Bounds(NamedTuple):
    """A bracket on the worst ratio over all instances; None for a side that is not known."""

    lower: float | None
    upper: float | None
    kind: str


@dataclass(frozen=True, eq=False)
class Task(Generic[C]):
    """A trial's input. Without a `parent` it starts afresh; without parameters it only descends."""

    number: int
    seed: int
    parameters: Parameters
    parent: C | None = None
    record: float = math.inf  # the best ratio of the earlier batches


@dataclass(frozen=True, eq=False)
class TrialResult(Generic[C]):
    """`ratio` is infinite if the trial found no instance on which the benchmark earns anything."""

    number: int
    parameters: Parameters
    ratio: float
    candidate: C


class Problem(ABC, Generic[C]):
    """Minimise `policy` / `benchmark` over some set of instances. It must be picklable."""

    policy: Contender
    benchmark: str | Contender  # prophet, ex-ante, or another policy
    agents: int

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """What defines the set of instances, as JSON. A study resumes only with the same."""

    @abstractmethod
    def candidate(self, instance: Any, place: str = "The instance") -> C:
        """An instance as a candidate. One outside the set is refused, under the name `place`."""

    @abstractmethod
    def restore(self, stored: dict[str, Any]) -> C:
        """The inverse of the candidate's `to_lists`, to the last digit."""

    @abstractmethod
    def instance(self, candidate: C) -> Any:
        """The instance that a candidate stands for."""

    @abstractmethod
    def fresh_parameters(self) -> ParameterSpace:
        """What Optuna chooses for a fresh start."""

    @abstractmethod
    def move_parameters(self) -> ParameterSpace:
        """What Optuna chooses for a trial that starts from an earlier result."""

    def fixed_parameters(self, number: int) -> Parameters | None:
        """The parameters of this trial, if the problem sets them itself and Optuna is not asked."""
        return None

    @property
    @abstractmethod
    def default_trials(self) -> int:
        """How many trials to run if the user sets no limit."""

    @abstractmethod
    def descend(self, task: Task[C], rng: Generator) -> tuple[float, C]:
        """The work of one trial. Its ratio is exact, or else from `score`."""

    @abstractmethod
    def exact_ratio(self, candidate: C) -> float | None:
        """The ratio, or None if it can only be estimated or would take long.

        It is infinite if the benchmark earns nothing, or the candidate lies outside the set. This
        is for inner loops: it trusts a callback to hide no state.
        """

    @abstractmethod
    def checked_ratio(self, candidate: C) -> float:
        """The ratio, fit to be reported as exact. Raises `NotExactError` if there is none."""

    @abstractmethod
    def simulated_ratio(self, candidate: C, paths: int, seed: int) -> Estimate:
        """The same ratio, with both sides played on the same random paths."""

    @abstractmethod
    def simplified(self, candidate: C, ratio_of: Callable[[C], float], exact: bool) -> C:
        """A candidate that is easier to read, with nearly the same `ratio_of`."""

    @abstractmethod
    def known_bounds(self) -> Bounds:
        """What theory says of the answer. A ratio below the lower side is a bug."""

    def fingerprint(self, side: str | Contender) -> str:
        """What a study stores of a side, so as to refuse another policy or an edited one."""
        return side if isinstance(side, str) else side.fingerprint()

    @property
    def benchmark_name(self) -> str:
        """What the benchmark is called."""
        return self.benchmark if isinstance(self.benchmark, str) else self.benchmark.name

    @property
    def contenders(self) -> list[Contender]:
        """The sides of the ratio that are policies."""
        return [side for side in (self.policy, self.benchmark) if isinstance(side, Contender)]

    @cached_property
    def has_callback(self) -> bool:
        """Whether a side decides offer by offer, in Python."""
        return any(side.kind == "online" for side in self.contenders)

    @property
    def trial_paths(self) -> int:
        """The number of paths for one estimate inside a trial."""
        return max((_CALLBACK_DRAWS if self.has_callback else _RULE_DRAWS) // self.agents, 100)

    def ratio_if_exact(self, candidate: C) -> float:
        """The exact ratio, or infinity. A descent on this keeps to where the ratio is exact."""
        exact = self.exact_ratio(candidate)
        return math.inf if exact is None else exact

    def ratio(self, candidate: C, seed: int = 0, paths: int | None = None) -> float:
        """The exact ratio if there is one, and otherwise an estimate."""
        exact = self.exact_ratio(candidate)
        if exact is not None:
            return exact
        return self.simulated_ratio(candidate, paths or self.trial_paths, seed).mean

    def score(self, candidate: C, rng: Generator) -> float:
        """The ratio that a trial reports.

        An estimate is made on new paths and has two standard errors added, so that a lucky
        candidate does not pass for a hard one.
        """
        exact = self.exact_ratio(candidate)
        if exact is not None:
            return exact
        estimate = self.simulated_ratio(candidate, 10 * self.trial_paths, int(rng.integers(2**62)))
        return estimate.mean + 2 * estimate.stderr

    def quotient(self, policy_value: float, benchmark_value: float) -> float:
        """The ratio of two exact values. An impossible one is a bug, which a minimum would hide."""
        if 0 <= benchmark_value <= NEGLIGIBLE:
            return math.inf
        ratio = policy_value / benchmark_value
        if not -1e-9 <= ratio <= (1 + 1e-6 if isinstance(self.benchmark, str) else math.inf):
            raise CheckError(
                f"{self.policy.name} was evaluated at {policy_value!r}, and {self.benchmark_name} "
                f"at {benchmark_value!r}, which cannot be. This is a bug in tightness."
            )
        return ratio


def ratio_of_means(runs: Runs, factor: float = 1.0) -> Estimate:
    """`factor` times the first player's mean over the second's. Shared paths cancel much noise."""
    numerator = runs.estimate(0).mean
    denominator = runs.estimate(1).mean
    if denominator <= NEGLIGIBLE:
        return Estimate(math.inf, 0.0)
    factor /= denominator
    noise = runs.contrast({0: 1.0, 1: -numerator / denominator})
    return Estimate(numerator * factor, noise.stderr * factor, noise.resolution * factor)


# An error is returned and not raised, so that it crosses processes and surfaces in trial order.
TrialOutcome = TrialResult[Any] | InputError | CheckError


def run_trial(problem: Problem[C], task: Task[C]) -> TrialOutcome:
    """Run one trial."""
    rng = np.random.default_rng([task.seed, task.number])
    try:
        with quietly(), np.errstate(all="ignore"):  # a wild step may overflow, and is then refused
            ratio, candidate = problem.descend(task, rng)
    except (InputError, CheckError) as error:
        return error
    return TrialResult(task.number, task.parameters, ratio, candidate)
