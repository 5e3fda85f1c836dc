"""Sentences that say where a backtest's data, or its fitted model, deserve a second look.

They describe, and give no advice on settings: only a replay can show that a setting helps.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from simulate.seasons.clock import Clock
from simulate.seasons.differences import Differences
from simulate.support.arrays import Floats
from tightness.jobs.backtest.record import BacktestRecord
from tightness.views.amounts import percent
from tightness.views.large_rows import large_rows

_SHORTFALL = 0.015  # of hindsight: a promise that is missed by less is kept
_NOTABLE = 0.08  # a relative difference between seasons
_LATE_START = 0.02  # of the offers: so many before the first fit can explain a missed promise
_MANY = 0.2  # of the offers


def findings(record: BacktestRecord) -> Iterator[str]:
    """The sentences, most urgent first. Those that start with a dash explain the one before."""
    words = record._words
    yield from _large_rows(record)
    if record._everything_fits:
        yield (
            f"Every {words.offer} fits into {words.slots(record.slots)}, so there was nothing to "
            "turn away.\nA file of sales lacks the requests that were refused. To compare "
            "policies, use fewer --slots."
        )
    yield from _broken_promise(record)
    yield from _unhelpful_times(record)
    fit = "last fit" if len(record.stages) > 1 else "fit"
    for label, remark in record._remarks.items():
        yield f"In its {fit}, {label} {words.reword(remark)}."


def _large_rows(record: BacktestRecord) -> Iterator[str]:
    """Those that were replayed sway the scores, and the others sway the fits."""
    history = record._history
    replayed = record._replayed
    yield from large_rows(replayed, record._in_hindsight, record.hindsight, "hindsight")
    scored = set(replayed.labels)
    others = np.repeat([label not in scored for label in history.labels], history.sizes)
    yield from large_rows(history, others, history.payments.sum(), "the file's total")


def _broken_promise(record: BacktestRecord) -> Iterator[str]:
    broken = {
        label: score.promised
        for label, score in record.policies.items()
        if score.promised is not None and score.share is not None and score.upper is not None
        if score.promised > max(score.upper, score.share + _SHORTFALL)
    }
    if not broken:
        return
    label = max(broken, key=broken.__getitem__)
    shortfall = (
        f"{label} promised {percent(broken[label])} and earned "
        f"{percent(record.policies[label].share)}."
    )
    causes = list(_causes(record))
    unfitted = record.before_any_fit / record._replayed.offers
    if not causes and unfitted > _LATE_START:
        yield record._words.fill(
            f"The history is short: {percent(unfitted, 0)} of the replayed {{offer}}s came before "
            "any {season} had closed."
        )
        yield f"- That may be why {shortfall}"
        return
    yield f"The model of demand fits badly: {shortfall}"
    yield from causes or [
        record._words.fill(
            "- No one cause stands out. The {offer}s may come in clumps, or be too few to fit."
        )
    ]


def _causes(record: BacktestRecord) -> Iterator[str]:
    """The ways in which the replayed seasons are unlike each other, or unlike those fitted on."""
    words = record._words
    replayed = record._replayed
    stages = record.stages
    volume, level = Differences.of(replayed, Clock.of(replayed.times))
    sizes = replayed.sizes
    if volume > _NOTABLE:
        yield (
            f"- The {words.season}s differ in demand more than chance explains: from "
            f"{sizes.min():,} to {words.offers(int(sizes.max()))}."
        )
    if level > _NOTABLE:
        yield f"- The {words.season}s differ in price level, by about {percent(level, 0)} each way."
    lengths = [stage.seasons for stage in stages]
    expected_sizes = np.repeat([stage.offers for stage in stages], lengths)
    if change := _change(sizes.astype(np.float64), expected_sizes):
        more = _more(change, "more", "fewer")
        yield f"- Demand moved: {more} {words.offer}s came than expected."
    mean_values = np.repeat([stage.worth / (stage.offers or 1) for stage in stages], lengths)
    worths = np.bincount(replayed.seasons, replayed.values, len(replayed)).astype(np.float64)
    if change := _change(worths, mean_values * sizes):
        more = _more(change, "more", "less")
        yield f"- Prices moved: {words.offer}s were worth {more} than expected."


def _change(found: Floats, expected: Floats) -> float:
    """The relative excess of what was found, or 0 if it is small or could be chance."""
    if len(found) < 2 or not expected.any():
        return 0.0
    errors = (found - expected) / expected.mean()
    clear = abs(errors.mean()) > max(_NOTABLE, 3 * errors.std(ddof=1) / len(errors) ** 0.5)
    return float(errors.mean()) if clear else 0.0


def _more(change: float, up: str, down: str) -> str:
    return f"{percent(abs(change), 0)} {up if change > 0 else down}"


def _unhelpful_times(record: BacktestRecord) -> Iterator[str]:
    """Signs that the column of times does not say how far a season has gone."""
    words = record._words
    replayed = record._replayed
    outside = sum(stage.outside for stage in record.stages)
    if outside > _MANY * replayed.offers:
        yield (
            f"{percent(outside / replayed.offers, 0)} of the replayed {words.offer}s came earlier "
            f"or later in their {words.season} than all those fitted on.\nDoes "
            f"{replayed.timeline.column} start afresh for each {words.season}?"
        )
    at_one_time = np.unique(replayed.times, return_counts=True)[1].max(initial=0)
    if at_one_time > max(2 * _MANY * replayed.offers, 2 * len(replayed)):
        yield (
            f"{percent(at_one_time / replayed.offers, 0)} of the {words.offer}s share one time, so "
            "no rule can tell early from late among them."
        )
