"""Where the fitted model and the replayed seasons part ways, and why."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from simulate.histories.history import History
from simulate.seasons.clock import Clock
from simulate.seasons.differences import Differences
from simulate.support.arrays import Floats
from tightness.jobs.backtest.scores import Score, Stage
from tightness.views.amounts import percent
from tightness.views.display import number

_SHORTFALL = 0.015  # of hindsight: a promise that is missed by less is kept
_NOTABLE = 0.08  # a relative difference between seasons
_MANY = 0.2  # of the offers


def findings(
    replayed: History,
    stages: Sequence[Stage],
    scores: Mapping[str, Score],
    remarks: Mapping[str, str],
) -> Iterator[str]:
    """Sentences for the reader. `remarks` are those of the last stage."""
    misses = {
        label: score.promised - score.share
        for label, score in scores.items()
        if score.promised is not None and score.share is not None and score.upper is not None
        if score.promised > max(score.upper, score.share + _SHORTFALL)
    }
    if misses:
        label = max(misses, key=lambda label: scores[label].promised or 0)
        yield (
            f"The model fits badly: {label} promised {percent(scores[label].promised)} and earned "
            f"{percent(scores[label].share)}."
        )
        yield from list(_causes(replayed, stages)) or [
            "- No one cause stands out. Offers may come in clumps, or the fit may have too few."
        ]
    outside = sum(stage.outside for stage in stages)
    if outside > _MANY * replayed.offers:
        yield (
            f"{percent(outside / replayed.offers, 0)} of the replayed offers came before or after "
            f"all those fitted on. Does {replayed.timeline.column} start afresh in each season?"
        )
    crowd = np.unique(replayed.times, return_counts=True)[1].max(initial=0)
    if crowd > max(2 * _MANY * replayed.offers, 2 * len(replayed)):
        yield (
            f"{percent(crowd / replayed.offers, 0)} of the offers share one time, so no rule can "
            "tell early from late among them."
        )
    for label, remark in remarks.items():
        yield f"In its {'last ' * (len(stages) > 1)}fit, {label} {remark}."


def _causes(replayed: History, stages: Sequence[Stage]) -> Iterator[str]:
    volume, level = Differences.of(replayed, Clock.of(replayed.times))
    sizes = replayed.sizes
    if volume > _NOTABLE:
        times = number(sizes.var(ddof=1) / sizes.mean(), 2)
        yield (
            f"- Seasons differ in demand: {sizes.min():,} to {sizes.max():,} offers, with {times} "
            "times the model's variance."
        )
    if level > _NOTABLE:
        yield f"- Seasons differ in price level, by about {percent(level, 0)} either way."
    lengths = [stage.seasons for stage in stages]
    offers = np.repeat([stage.offers for stage in stages], lengths)
    if change := _change(sizes.astype(np.float64), offers):
        yield f"- Demand moved: {_more(change, 'more', 'fewer')} offers came than expected."
    usual = np.repeat([stage.worth / (stage.offers or 1) for stage in stages], lengths)
    worths = np.bincount(replayed.seasons, replayed.values, len(replayed)).astype(np.float64)
    if change := _change(worths, usual * sizes):
        yield (f"- Prices moved: offers were worth {_more(change, 'more', 'less')} than expected.")


def _change(found: Floats, expected: Floats) -> float:
    """The relative excess of what was found, or 0 if it is small or could be chance."""
    if len(found) < 2 or not expected.any():
        return 0.0
    errors = (found - expected) / expected.mean()
    clear = abs(errors.mean()) > max(_NOTABLE, 3 * errors.std(ddof=1) / len(errors) ** 0.5)
    return float(errors.mean()) if clear else 0.0


def _more(change: float, up: str, down: str) -> str:
    return f"{percent(abs(change), 0)} {up if change > 0 else down}"
