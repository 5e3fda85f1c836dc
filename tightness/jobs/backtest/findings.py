"""Where the fitted model and the replayed seasons part ways, and why."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from simulate.histories.history import History
from simulate.seasons.clock import Clock
from simulate.seasons.differences import Differences
from simulate.support.arrays import Floats
from tightness.jobs.backtest.scores import Score, Stage
from tightness.jobs.fit import FittedRule
from tightness.views.amounts import percent
from tightness.views.display import number

_SHORTFALL = 0.015  # of hindsight: a promise that is missed by less is kept
_NOTABLE = 0.08  # a relative difference between seasons
_MANY = 0.2  # of the offers


def findings(
    history: History,
    replayed: History,
    stages: Sequence[Stage],
    scores: Mapping[str, Score],
    rules: Mapping[str, FittedRule],
    gap: int,
) -> Iterator[str]:
    """Sentences for the reader. `rules` are those of the last stage."""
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
    if (early := _early(history, replayed, stages)) > _MANY:
        assumed = " (if leads are days)" * (replayed.timeline.kind == "lead")
        yield (
            f"Seasons overlap: {percent(early, 0)} of the offers came before their fit's last "
            f"season{assumed}.\nThat can flatter, and a {'larger ' * bool(gap)}--gap shows by "
            "how much."
        )
    for label, rule in rules.items():
        if rule.remark:
            yield f"In its {'last ' * (len(stages) > 1)}fit, {label} {rule.remark}."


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
        yield (
            f"- Prices moved: offers were worth {_more(change, 'more', 'less')} than expected. "
            "Try a --window."
        )


def _change(found: Floats, expected: Floats) -> float:
    """The relative excess of what was found, or 0 if it is small or could be chance."""
    if len(found) < 2 or not expected.any():
        return 0.0
    errors = (found - expected) / expected.mean()
    clear = abs(errors.mean()) > max(_NOTABLE, 3 * errors.std(ddof=1) / len(errors) ** 0.5)
    return float(errors.mean()) if clear else 0.0


def _more(change: float, up: str, down: str) -> str:
    return f"{percent(abs(change), 0)} {up if change > 0 else down}"


def _early(history: History, replayed: History, stages: Sequence[Stage]) -> float:
    """The share of offers that came before the date of the last season that their fit had."""
    dated = replayed.timeline.kind in ("lead", "dated")
    if not dated or history.dates is None or replayed.dates is None or not replayed.offers:
        return 0.0
    places = {label: place for place, label in enumerate(history.labels)}
    known = history.dates[[places[stage.fitted_to] for stage in stages]]
    ahead = replayed.dates - np.repeat(known, [stage.seasons for stage in stages])
    days = ahead.astype("timedelta64[s]").astype(np.float64)[replayed.seasons] / 86_400
    return float(np.mean((days > 0) & (days + replayed.times < 0)))
