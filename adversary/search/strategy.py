"""Optuna's part: choosing each batch of trials from what the earlier batches found.

The *elites* are the best distinct results so far. Two trials in three start from one of them, their
*parent*, and the third starts afresh. Each of these two kinds has a sampler of its own.

Batches have fixed sizes, and each gets new samplers, seeded by its position. So the trials depend
on the seed alone: not on the number of workers, nor on where a run was interrupted.
"""

import math
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution

from adversary.search.problem import C, Parameters, ParameterSpace, Problem, Task, TrialResult

SAMPLERS = ("tpe", "cmaes", "random")
MOST_BATCH = 10_000
_ELITES = 12
_REMEMBERED = 64  # trials shown to a sampler, so that its time and memory stay flat
_FRESH_EVERY = 3
_FRESH, _FROM_PARENT = range(2)  # the kinds of trial
_FAILURE = 2.0  # what a sampler is told of a trial that found nothing new


@dataclass(frozen=True)
class StrategySettings:
    """With the problem, these decide the trials. The first trials descend from `starts`."""

    seed: int = 0
    sampler: str = "tpe"
    starts: Sequence[Any] = ()
    batch: int | None = None

    def batch_size(self, first: int) -> int:
        """The size of the batch that begins with trial number `first`.

        Small batches learn fast at the start, and large ones keep many workers busy later.
        """
        return self.batch or (8 if first < 64 else 16 if first < 256 else 64)


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Silence Optuna's notes, and give the user's own setting back afterwards."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


class Strategy(Generic[C]):
    """Proposes trials with `ask`, and takes in their results, in order, with `tell`."""

    def __init__(self, problem: Problem[C], settings: StrategySettings) -> None:
        self._problem = problem
        self._settings = settings
        self._spaces: dict[int, ParameterSpace] = {
            _FRESH: problem.fresh_parameters(),
            _FROM_PARENT: {"parent": FloatDistribution(0.0, 1.0), **problem.move_parameters()},
        }
        self._recent: dict[int, deque[tuple[Parameters, float]]] = {
            kind: deque(maxlen=_REMEMBERED) for kind in self._spaces
        }
        self._first = 0  # the number of the current batch's first trial
        self._batch: list[TrialResult[C]] = []  # its results so far
        self._parents: list[TrialResult[C]] = []  # the elites when it began
        self.elites: list[TrialResult[C]] = []
        self.improvements: list[tuple[int, float]] = []  # (trials finished, best ratio)
        self.finished = 0

    @property
    def best_ratio(self) -> float:
        """The least ratio so far."""
        return self.elites[0].ratio if self.elites else math.inf

    @property
    def distributions(self) -> ParameterSpace:
        """Every parameter that Optuna may choose."""
        return self._spaces[_FRESH] | self._spaces[_FROM_PARENT]

    def rest_of_batch(self, trials: float) -> range:
        """The numbers of the current batch's unfinished trials, out of `trials` in all."""
        end = self._first + self._settings.batch_size(self._first)
        return range(self.finished, int(min(end, trials)))

    def ask(self, numbers: range) -> Iterator[Task[C]]:
        """Those trials, one by one, so that workers can start on the first at once."""
        with quiet_optuna():
            studies = {kind: self._optuna_study(kind) for kind in self._spaces}
        # A resumed batch is drawn again from its start, so that the samplers repeat themselves.
        for number in range(self._first, numbers.stop):
            task = self._task(number, studies)
            if number in numbers:
                yield task

    def tell(self, trial: TrialResult[C]) -> None:
        """Take in the next trial. The samplers hear of it once its batch is complete."""
        self.finished += 1
        if trial.ratio < self.best_ratio:
            self.improvements.append((self.finished, trial.ratio))
        twins = [elite for elite in self.elites if _same_minimum(elite, trial)]
        if math.isfinite(trial.ratio) and all(trial.ratio < twin.ratio for twin in twins):
            others = [elite for elite in self.elites if elite not in twins]
            self.elites = sorted([*others, trial], key=lambda elite: elite.ratio)[:_ELITES]
        self._batch.append(trial)
        if len(self._batch) == self._settings.batch_size(self._first):
            for each in self._batch:
                self._remember(each)
            self._first = self.finished
            self._parents = self.elites
            self._batch = []

    def _task(self, number: int, studies: dict[int, optuna.Study]) -> Task[C]:
        seed, starts = self._settings.seed, self._settings.starts
        if number < len(starts):
            return Task(number, seed, {}, starts[number])
        record = self._parents[0].ratio if self._parents else math.inf
        if fixed := self._problem.fixed_parameters(number - len(starts)):
            return Task(number, seed, fixed, None, record)
        kind = _FROM_PARENT if self._parents and number % _FRESH_EVERY else _FRESH
        with quiet_optuna():
            chosen = studies[kind].ask(self._spaces[kind]).params
        parent = None
        if kind == _FROM_PARENT:  # the square favours the better parents
            rank = int(chosen["parent"] ** 2 * len(self._parents) * 0.999)
            parent = self._parents[rank].candidate
        return Task(number, seed, chosen, parent, record)

    def _remember(self, trial: TrialResult[C]) -> None:
        kind = _FROM_PARENT if "parent" in trial.parameters else _FRESH
        if trial.parameters.keys() != self._spaces[kind].keys():
            return  # no sampler chose it
        merit = min(trial.ratio, _FAILURE)
        # Returning to a known instance is a failure, or the sampler would learn to change nothing.
        if kind == _FROM_PARENT and any(abs(p.ratio - trial.ratio) < 1e-7 for p in self._parents):
            merit = _FAILURE
        self._recent[kind].append((trial.parameters, merit))

    def _optuna_study(self, kind: int) -> optuna.Study:
        """A study in memory, with a new sampler that knows the recent trials of this kind."""
        name = self._settings.sampler
        entropy = np.random.SeedSequence([self._settings.seed, self._first, kind])
        seed = int(entropy.generate_state(1)[0])
        space = self._spaces[kind]
        sampler: optuna.samplers.BaseSampler = optuna.samplers.RandomSampler(seed)
        if name == "tpe":
            sampler = optuna.samplers.TPESampler(seed=seed, n_ei_candidates=4, multivariate=True)
        if name == "cmaes":  # it moves numbers only; the rest are drawn at random
            space = {
                key: each
                for key, each in space.items()
                if not isinstance(each, CategoricalDistribution) and not each.single()
            }
        past = [
            optuna.trial.create_trial(
                params={key: chosen[key] for key in space}, distributions=space, value=merit
            )
            for chosen, merit in self._recent[kind]
        ]
        if name == "cmaes" and len(past) >= 20 and len(space) > 1:
            sampler = optuna.samplers.CmaEsSampler(seed=seed % 2**31, source_trials=past)
        study = optuna.create_study(sampler=sampler)
        study.add_trials(past)
        return study


def _same_minimum(first: TrialResult[C], second: TrialResult[C]) -> bool:
    same_layout = first.candidate.layout == second.candidate.layout
    return abs(first.ratio - second.ratio) < (1e-4 if same_layout else 1e-7)
