"""Optuna's part: choosing each batch of trials from what the earlier batches found.

Batches have fixed sizes, and each gets a new sampler seeded by its position. So the trials depend
on the seed alone: not on the number of workers, nor on where a run was interrupted.
"""

import math
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from adversary.search.candidate import Candidate
from adversary.search.problem import Problem
from adversary.search.reshaping import MOVES
from adversary.search.trial import Finished, Task

SAMPLERS = ("tpe", "cmaes", "random")
MOST_BATCH = 10_000
_ELITES = 12
_REMEMBERED = 64  # trials shown to the sampler, so that its time and memory stay flat
_FRESH_EVERY = 3


@dataclass(frozen=True)
class Plan:
    """With the problem, all that decides the trials."""

    seed: int = 0
    sampler: str = "tpe"
    starts: Sequence[Candidate] = ()
    batch: int | None = None

    def batch_size(self, first: int) -> int:
        """Small batches learn fast at the start, and large ones keep many workers busy later."""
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


class Strategy:
    """The best distinct instances so far, and the recent trials from which a sampler learns."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._plan = plan
        self._spaces = _spaces(problem)
        self._recent: list[deque[tuple[dict[str, Any], float]]] = [
            deque(maxlen=_REMEMBERED) for _ in self._spaces
        ]
        self._untold: list[Finished] = []
        self._parents: list[Finished] = []
        self._first = 0  # of the current batch
        self.elites: list[Finished] = []
        self.improvements: list[tuple[int, float]] = []  # (trials finished, best ratio)
        self.finished = 0

    @property
    def distributions(self) -> dict[str, BaseDistribution]:
        """Every parameter that a trial may have."""
        return self._spaces[0] | self._spaces[1]

    def lacking(self, trials: float) -> range:
        """The numbers of the trials that the current batch still lacks, out of `trials` in all."""
        return range(
            self.finished, int(min(self._first + self._plan.batch_size(self._first), trials))
        )

    def ask(self, numbers: range) -> Iterator[Task]:
        """Those trials, one by one, so that workers can start on the first at once."""
        with quiet_optuna():
            studies = [self._study(kind) for kind in range(len(self._spaces))]
        record = self._parents[0].ratio if self._parents else math.inf
        for number in range(self._first, numbers.stop):
            if number < len(self._plan.starts):
                task = Task(number, self._plan.seed, {}, self._plan.starts[number])
            else:
                child = bool(self._parents) and number % _FRESH_EVERY != 0
                with quiet_optuna():
                    chosen = studies[child].ask(self._spaces[child]).params
                parent = None
                if child:  # a low draw picks a better parent
                    rank = int(chosen["parent"] ** 2 * len(self._parents) * 0.999)
                    parent = self._parents[rank].sketch
                task = Task(number, self._plan.seed, chosen, parent, record)
            if number in numbers:
                yield task

    def tell(self, trial: Finished) -> None:
        """Take in the next trial. The sampler hears of it once its batch is complete."""
        self.finished += 1
        if trial.ratio < (self.elites[0].ratio if self.elites else math.inf):
            self.improvements.append((self.finished, trial.ratio))
        twins = [elite for elite in self.elites if _alike(elite, trial)]
        if math.isfinite(trial.ratio) and all(trial.ratio < twin.ratio for twin in twins):
            others = [elite for elite in self.elites if elite not in twins]
            self.elites = sorted([*others, trial], key=lambda elite: elite.ratio)[:_ELITES]
        self._untold.append(trial)
        if len(self._untold) == self._plan.batch_size(self._first):
            for told in self._untold:
                self._remember(told)
            self._first, self._parents, self._untold = self.finished, self.elites, []

    def _remember(self, trial: Finished) -> None:
        child = "parent" in trial.parameters
        if trial.parameters.keys() == self._spaces[child].keys():
            # Falling back to a known instance is a failure, or the sampler would learn to idle.
            known = child and any(abs(p.ratio - trial.ratio) < 1e-7 for p in self._parents)
            self._recent[child].append((trial.parameters, 2.0 if known else min(trial.ratio, 2.0)))

    def _study(self, kind: int) -> optuna.Study:
        seed = int(
            np.random.SeedSequence([self._plan.seed, self._first, kind]).generate_state(1)[0]
        )
        space, recent = self._spaces[kind], self._recent[kind]
        sampler: optuna.samplers.BaseSampler = optuna.samplers.RandomSampler(seed)
        if self._plan.sampler == "tpe":
            sampler = optuna.samplers.TPESampler(seed=seed, n_ei_candidates=4, multivariate=True)
        if self._plan.sampler == "cmaes":  # it moves numbers only; the rest are drawn at random
            space = {
                name: each
                for name, each in space.items()
                if not isinstance(each, CategoricalDistribution) and not each.single()
            }
        past = [
            optuna.trial.create_trial(
                params={name: chosen[name] for name in space}, distributions=space, value=merit
            )
            for chosen, merit in recent
        ]
        if self._plan.sampler == "cmaes" and len(past) >= 20 and len(space) > 1:
            sampler = optuna.samplers.CmaEsSampler(seed=seed % 2**31, source_trials=past)
        study = optuna.create_study(sampler=sampler)
        study.add_trials(past)
        return study


def _spaces(problem: Problem) -> list[dict[str, BaseDistribution]]:
    """The parameters of a fresh start, and of a move from a parent."""
    # The freedom to choose is worth nothing against IID agents, so they are a start of their own.
    fewest = 1 if problem.order == "chosen" else min(2, problem.most_blocks)
    either = CategoricalDistribution([True, False])
    fresh: dict[str, BaseDistribution] = {
        "blocks": IntDistribution(fewest, problem.most_blocks),
        "types": IntDistribution(min(2, problem.most_types), problem.most_types),
        "rare": either,
        "rising": either,
    }
    child: dict[str, BaseDistribution] = {
        "parent": FloatDistribution(0.0, 1.0),
        "move": CategoricalDistribution([*MOVES, *([] if problem.smooth else ["stay"])]),
        "temperature": FloatDistribution(3e-4, 0.03, log=True),
    }
    if problem.search_values:
        fresh["value step"] = FloatDistribution(0.03, 3.0, log=True)
    if not problem.smooth:  # the polish descends on a policy that has a gradient, or is skipped
        fresh["guide"] = child["guide"] = CategoricalDistribution(["static", "dp", "none"])
    return [fresh, child]


def _alike(first: Finished, second: Finished) -> bool:
    same_shape = first.sketch.rows.shape == second.sketch.rows.shape and np.array_equal(
        first.sketch.counts, second.sketch.counts
    )
    return abs(first.ratio - second.ratio) < (1e-4 if same_shape else 1e-7)
