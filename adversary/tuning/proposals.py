"""Optuna's part in tuning: suggesting a batch of parameters from the trials so far.

A worst case usually peaks at a kink, which Optuna's TPE sampler finds quickly but pins down
slowly. So after the first batches, most suggestions are confined to a box around the best trials.
The box shrinks as those draw together, and the other suggestions still cover the whole ranges.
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
_ANYWHERE = 2  # suggestions in each batch that ignore the box
_REMEMBERED = 128  # trials shown to the sampler, so that its time stays flat


def leaders(ranges: Mapping[str, Range]) -> int:
    """How many of the best trials the box is drawn around."""
    return 2 + 2 * len(ranges)


def suggest(
    ranges: Mapping[str, Range], ranked: Sequence[Scored], seed: list[int]
) -> list[Parameters]:
    """One batch. `ranked` holds the earlier trials and their worst ratios, best first."""
    wide_seed, narrow_seed = np.random.SeedSequence(seed).generate_state(2).tolist()
    if len(ranked) < 2 * leaders(ranges) + BATCH:
        return _ask(ranges, ranked, BATCH, wide_seed)
    best = [parameters for parameters, _ in ranked[: leaders(ranges)]]
    box = {name: whole.around([each[name] for each in best]) for name, whole in ranges.items()}
    near = _ask(box, ranked, BATCH - _ANYWHERE, narrow_seed)
    return near + _ask(ranges, [], _ANYWHERE, wide_seed)


def _ask(
    ranges: Mapping[str, Range], ranked: Sequence[Scored], count: int, seed: int
) -> list[Parameters]:
    """`count` suggestions from a new sampler, which is shown the trials inside `ranges`."""
    space = {name: _distribution(each) for name, each in ranges.items()}
    inside = [
        (parameters, ratio)
        for parameters, ratio in ranked
        if all(each.low <= parameters[name] <= each.high for name, each in ranges.items())
    ]
    with quiet_optuna():
        sampler = optuna.samplers.TPESampler(
            seed=seed, n_startup_trials=BATCH, multivariate=True, constant_liar=True
        )
        study = optuna.create_study(sampler=sampler, direction="maximize")
        study.add_trials(
            optuna.trial.create_trial(params=parameters, distributions=space, value=ratio)
            for parameters, ratio in inside[:_REMEMBERED]
        )
        return [study.ask(space).params for _ in range(count)]


def _distribution(each: Range) -> BaseDistribution:
    if each.whole:
        return IntDistribution(int(each.low), int(each.high), log=each.logarithmic)
    return FloatDistribution(each.low, each.high, log=each.logarithmic)
