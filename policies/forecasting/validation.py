"""Choosing how much to learn, by replaying fitted seasons that were held out in turn.

The first choice is to learn nothing, the next to forecast, and the last to tell kinds of season
apart too. Each must beat the choice then held by a margin, counted in standard errors. A replay is
a weak test, so forecasts get the benefit of the doubt if the seasons clearly differ, and otherwise
the plain rule does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from policies.forecasting.forecast import TrainingSet
from simulate.histories.history import History
from simulate.seasons.clock import Clock
from simulate.seasons.differences import Differences
from simulate.seasons.offers import Offers
from simulate.seasons.threshold_tables import ThresholdTable

_FOLDS = 3
# By the number of kinds, where the seasons differ clearly and where they do not.
_MARGINS = {1: (-1.0, 2.0), 3: (2.0, 3.0)}
_SEASONS_PER_KIND = 10
_LEAST_SEASONS = 4
_ENOUGH_OFFERS, _ENOUGH_SEASONS = 40_000, 60


class Choice(NamedTuple):
    """`kinds` is 0, and there is no `tariff`, if learning does not pay."""

    kinds: int
    tariff: ThresholdTable | None = None
    share: float | None = None  # of hindsight, on the seasons held out


def choose(history: History, clock: Clock, slots: int) -> Choice:
    """The choice that validation favours, fitted on all of the seasons."""
    enough = max(_ENOUGH_SEASONS, _ENOUGH_OFFERS * len(history) // max(history.offers, 1))
    if len(history) > enough:  # at random, since a stride could fall in with the days of the week
        history = history[np.sort(np.random.default_rng(0).permutation(len(history))[:enough])]
    worths = history.hindsight(slots)
    # Neighbouring seasons are alike, so each fold is a run of them.
    folds = np.arange(len(history)) * _FOLDS // len(history)
    if len(history) < _LEAST_SEASONS or not worths.any():
        return Choice(0)
    most_kinds = max(len(history) // _SEASONS_PER_KIND, 1)
    earned = {kinds: np.zeros(len(history)) for kinds in (0, *_MARGINS) if kinds <= most_kinds}
    for held in (folds == fold for fold in range(_FOLDS)):
        if worths[~held].any():
            lessons = TrainingSet(Offers.of(history[~held], clock, 0), clock, worths[~held], slots)
            offers = Offers.of(history[held], clock, 0)
            for kinds, found in earned.items():
                table = lessons.tariff(kinds)
                accepted = table.decide(offers, table.forecast(offers), slots).accepted
                found[held] = offers.totals(accepted) / worths.max()
    best, alike = 0, not any(Differences.of(history, clock))
    for kinds in list(earned)[1:]:
        gains = earned[kinds] - earned[best]
        if gains.mean() > _MARGINS[kinds][alike] * gains.std(ddof=1) / len(gains) ** 0.5 + 1e-12:
            best = kinds
    if not best:
        return Choice(0)
    tariff = TrainingSet(Offers.of(history, clock, 0), clock, worths, slots).tariff(best)
    return Choice(best, tariff, min(float(earned[best].sum() * worths.max() / worths.sum()), 1.0))
