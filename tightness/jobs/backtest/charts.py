"""The charts of a backtest. A policy has one colour in all of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from simulate.histories.history import Mask
from simulate.histories.timeline import Timeline
from simulate.support.arrays import Floats, Ints
from tightness.jobs.backtest.operations import replayed_nights
from tightness.jobs.backtest.record import BacktestRecord
from tightness.views.amounts import percent
from tightness.views.chart_elements import Axis, Bar, Chart, Colour, Level, Line, Mark, Note, short

_MOST_POINTS = 1500


def charts(record: BacktestRecord) -> list[Chart]:
    """Four charts, or only the first if there was nothing to earn."""
    if not record.hindsight:
        return [_shares(record)]
    # The fitted model is of single nights, so it does not say what a night's arrivals are worth.
    last = _worth_of_seasons if record._replayed.plain else _gain_by_night
    return [_shares(record), _one_season(record), _shares_over_time(record), last(record)]


def _shares(record: BacktestRecord) -> Chart:
    """A bar for what each policy earned, with its interval, and a mark for its promise."""
    marks: list[Mark] = []
    legend = "90% interval"
    promises = {}
    for row, score in enumerate(record.policies.values()):
        if score.share is not None:
            marks += [Bar(row, score.share, row), Note(percent(score.share), 1.0, float(row))]
        if score.interval:
            marks.append(Line(score.interval, [row, row], legend, "black", marker="|"))
            legend = ""
        if score.promised is not None:
            promises[row] = score.promised
    caption = record._words.fill("A bar is what a policy earned on {season}s that it had not seen.")
    if promises:
        marks.append(Line([*promises.values()], [*promises], "promised", "black", None, "D"))
        caption += " A diamond far to its right is a promise that the model did not keep."
    ticks = np.linspace(0, 1, 6)
    labels = [short(label) for label in record.policies]
    return Chart(
        title="What each policy earned",
        marks=marks,
        x=Axis("share of hindsight", (ticks, [percent(t, 0) for t in ticks]), (0, 1.16)),
        y=Axis(ticks=(range(len(labels)), labels), reversed=True),
        legend="below",
        caption=caption,
    )


def _shares_over_time(record: BacktestRecord) -> Chart:
    """Each policy's share, over a moving run of seasons."""
    words = record._words
    nights = replayed_nights(record._nights)
    run = max(nights // 12, 1)
    if run > 4:
        run = 7 * math.ceil(run / 7)  # whole weeks, in case the seasons are days

    def summed(amounts: Floats) -> Floats:
        return np.convolve(amounts[:nights], np.ones(run), "valid")

    whole = summed(record._hindsight_sales.revenue)
    shown = _thinned(np.flatnonzero(whole))
    middles = shown + (run - 1) // 2
    marker = "o" if len(shown) < 20 else ""
    marks = []
    for colour, (label, score) in enumerate(record.policies.items()):
        shares = summed(score.sales.revenue)[shown] / whole[shown]
        marks.append(Line(middles, shares, short(label), colour, marker=marker))
    return Chart(
        title=f"Share over time, {words.seasons(run)} at once",
        marks=marks,
        x=_seasons_axis(record._nights.labels()[:nights], words.season),
        y=Axis("share of hindsight", numbers="percent"),
        legend="below",
        caption=words.fill("A lead that holds throughout is safer than one from a few {season}s."),
    )


def _one_season(record: BacktestRecord) -> Chart:
    """The offers of a recent season of middling worth, against the thresholds that they met."""
    words = record._words
    replayed = record._replayed
    best = record.policies[record.best]
    worthwhile = np.flatnonzero(record._hindsight)
    recent = worthwhile[-max(len(worthwhile) // 8, 1) :]
    place = recent[np.argsort(record._hindsight[recent], kind="stable")[len(recent) // 2]]
    season = replayed[[place]]
    offers = slice(*replayed.starts[place : place + 2])
    times, axis = _time_axis(season.timeline, season.times)
    thresholds = best.prices[offers] / (season.nights * season.units)
    accepted = best.accepted[offers]

    full = np.isposinf(thresholds)

    def points(chosen: Mask, label: str, colour: Colour, marker: str = "o") -> Line:
        shown = _thinned(np.flatnonzero(chosen))
        return Line(times[shown], season.values[shown], label, colour, dash=None, marker=marker)

    marks = [
        points(accepted, "accepted", list(record.policies).index(record.best)),
        points(~accepted & ~full, "refused", "pale"),
        points(full, f"no {words.slot} left", "grey", "x"),
    ]
    marks = [mark for mark in marks if len(mark.x)]
    caption = f"A middling {words.season}, with {words.offers(season.offers)}."
    if len(met := _thinned(np.flatnonzero(np.isfinite(thresholds)))):
        threshold = Line(times[met], thresholds[met], "threshold", "black")
        if replayed.plain:
            caption += words.fill(" The threshold ends when the {slot}s do.")
        else:
            threshold = threshold._replace(dash=None, marker="_")
            caption += words.fill(
                " Each has its own threshold, the average over its {season}s and {slot}s."
            )
        marks.append(threshold)
    return Chart(
        title=f"{short(record.best)} on one {words.season}: {short(str(season.labels[0]))}",
        marks=marks,
        x=axis,
        y=Axis("value" if replayed.plain else "rate", numbers="money"),
        legend="below",
        caption=caption,
    )


def _worth_of_seasons(record: BacktestRecord) -> Chart:
    """Each season's hindsight, against what its model expected."""
    words = record._words
    hindsight = record._hindsight
    stages = [stage for stage in record.stages if stage.seasons]
    shown = _thinned(np.arange(record.seasons))
    edges = np.array([*(stage.first for stage in stages), record.seasons]) - 0.5
    expected = [stage.hindsight for stage in (*stages, stages[-1])]
    return Chart(
        title=words.fill("What the {season}s were worth"),
        marks=[
            Line(shown, hindsight[shown], f"one {words.season}", "grey", None, "."),
            Line(edges, expected, "expected from the past", "black", 1, steps="steps-post"),
        ],
        x=_seasons_axis(record._replayed.labels, words.season),
        y=Axis("hindsight", limits=(0, 1.05 * max(hindsight.max(), *expected)), numbers="money"),
        legend="below",
        caption=words.fill(
            "The further the {season}s stray from what the past led one to expect, the more there "
            "is to learn from each one's first {offer}s."
        ),
    )


def _gain_by_night(record: BacktestRecord) -> Chart:
    """What the best policy earned on each night, less what the baseline did."""
    other, theirs = record._baseline
    gains = record.policies[record.best].sales.revenue - theirs.revenue
    shown = _thinned(np.arange(len(gains)))
    colour = list(record.policies).index(record.best)
    return Chart(
        title=f"{short(record.best)} against {short(other)}",
        marks=[Level(0.0, dash=0), Line(shown, gains[shown], "", colour, None, ".")],
        x=_seasons_axis(record._nights.labels(), record._words.season),
        y=Axis(record._words.fill("gain on one {season}"), numbers="money"),
        caption=record._words.fill("Each stay is spread over its {season}s, at its rate."),
    )


def _thinned(places: Ints) -> Ints:
    return places[:: math.ceil(len(places) / _MOST_POINTS) or 1]


def _seasons_axis(labels: Sequence[Any], noun: str) -> Axis:
    places = np.unique(np.linspace(0, len(labels) - 1, 4).round().astype(np.int64))
    return Axis(noun, (places, [short(str(labels[at]), 14) for at in places]))


def _time_axis(timeline: Timeline, times: Floats) -> tuple[Floats, Axis]:
    if timeline.kind == "day":
        return 24 * times, Axis("hour of the day", numbers="whole")
    if timeline.kind == "dated" and times.max() < 1:
        return -times, Axis("days before", reversed=True)
    return timeline.own(times), Axis(short(timeline.unit, 40), reversed=timeline.kind == "lead")
