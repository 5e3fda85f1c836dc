"""Optuna's part in tuning: suggesting a batch of parameters from the trials so far.

A worst case is a minimum over instances, so it usually peaks at a kink, and is often flat at 0 over
much of its range. The first batches are therefore spread evenly over the ranges, one batch for each
parameter, and more until some choices do better than others. They follow a Sobol sequence, so even
a batch that is cut short is spread evenly. What follows depends on the number of parameters:

- One parameter is drawn mostly from a bracket around the best trial, which narrows with every
  batch. The other draws still cover the whole range.
- Several are moved together by CMA-ES, which can follow a ridge. One batch is one generation.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from adversary.search.strategy import quiet_optuna
from adversary.tuning.ranges import Range

Parameters = dict[str, float]
Scored = tuple[Parameters, float]

BATCH = 8
_ANYWHERE = 2  # draws in each batch that ignore the bracket
_FLAT = 1e-6  # worst ratios that differ by less give no direction


class Proposer:
    """Suggests batches. They depend only on the seed and on the scores that it is shown."""

    def __init__(self, ranges: Mapping[str, Range], seed: int) -> None:
        self._ranges = ranges
        self._rng = np.random.default_rng(seed)
        self._batches = 0
        self._evolution: optuna.Study | None = None
        self._generation: list[optuna.Trial] = []  # those that CMA-ES has yet to hear about

    def suggest(self, ranked: Sequence[Scored]) -> list[Parameters]:
        """The next batch. `ranked` has all earlier choices and their worst ratios, best first."""
        self._batches += 1
        exploring = self._batches <= len(self._ranges) or ranked[0][1] - ranked[-1][1] < _FLAT
        with quiet_optuna():
            if exploring and self._evolution is None:
                return self._spread(self._ranges, BATCH)
            if len(self._ranges) > 1:
                return self._next_generation(ranked)
            ((name, allowed),) = self._ranges.items()
            tried = [parameters[name] for parameters, _ in ranked]
            near = self._spread({name: allowed.bracket(tried[0], tried)}, BATCH - _ANYWHERE)
            return near + self._spread(self._ranges, _ANYWHERE)

    def _spread(self, ranges: Mapping[str, Range], count: int) -> list[Parameters]:
        space = _space(ranges)
        sampler = optuna.samplers.QMCSampler(scramble=True, seed=self._new_seed())
        study = optuna.create_study(sampler=sampler)
        study.tell(study.ask(space), 0.0)  # the sampler learns the space from a finished trial
        return [study.ask(space).params for _ in range(count)]

    def _next_generation(self, ranked: Sequence[Scored]) -> list[Parameters]:
        space = _space(self._ranges)
        if self._evolution is None:
            past = [
                optuna.trial.create_trial(params=parameters, distributions=space, value=-ratio)
                for parameters, ratio in ranked
            ]
            # It starts from the best tenth of these, so each is given twice in case they are few.
            sampler = optuna.samplers.CmaEsSampler(
                seed=self._new_seed(), popsize=BATCH, source_trials=past * 2
            )
            self._evolution = optuna.create_study(sampler=sampler)
            self._evolution.add_trial(past[0])  # the sampler learns the space from a finished trial
        for trial in self._generation:
            ratio = next(ratio for parameters, ratio in ranked if parameters == trial.params)
            self._evolution.tell(trial, -ratio)
        self._generation = [self._evolution.ask(space) for _ in range(BATCH)]
        return [trial.params for trial in self._generation]

    def _new_seed(self) -> int:
        return int(self._rng.integers(2**31))


def _space(ranges: Mapping[str, Range]) -> dict[str, BaseDistribution]:
    return {
        name: IntDistribution(int(each.low), int(each.high), log=each.logarithmic)
        if each.whole
        else FloatDistribution(each.low, each.high, log=each.logarithmic)
        for name, each in ranges.items()
    }
