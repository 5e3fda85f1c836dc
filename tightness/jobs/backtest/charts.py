"""The charts of a backtest. A policy has one colour in all of them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from simulate.histories.history import History
from simulate.histories.timeline import Timeline
from simulate.support.arrays import Floats, Ints
from tightness.jobs.backtest.scores import Score, Stage
from tightness.views.amounts import percent
from tightness.views.chart_elements import Axis, Bar, Chart, Line, Mark, Note, short
from tightness.views.display import counted

_MOST_POINTS = 1500


def promised_and_earned(scores: Mapping[str, Score]) -> Chart:
    """A bar for what each policy earned, with its interval, and a mark for its promise."""
    marks: list[Mark] = []
    for row, score in enumerate(scores.values()):
        if score.share is not None and score.lower is not None and score.upper is not None:
            ends, label = [score.lower, score.upper], "" if row else "90% interval"
            marks += [Bar(row, score.share, row), Line(ends, [row, row], label, "black", 0, "|")]
            marks.append(Note(percent(score.share), 1.0, float(row)))
    promises = [
        (s.promised, row) for row, s in enumerate(scores.values()) if s.promised is not None
    ]
    if promises:
        shares, rows = zip(*promises, strict=True)
        marks.append(Line(shares, rows, "promised", "black", None, "D"))
    ticks = np.linspace(0, 1, 6)
    return Chart(
        title="Earned against promised",
        marks=marks,
        x=Axis("share of hindsight", (ticks, [percent(t, 0) for t in ticks]), (0, 1.16)),
        y=Axis(ticks=(range(len(scores)), [short(label) for label in scores]), reversed=True),
        legend="below",
        caption="A bar is what a policy earned on seasons that it had not seen. A diamond far to "
        "its right is a promise that the model did not keep.",
    )


def over_the_seasons(scores: Mapping[str, Score], replayed: History, hindsight: Floats) -> Chart:
    """Each policy's share, over a moving run of seasons."""
    run = max(len(replayed) // 15, 1)
    run = 7 * round(run / 7) if run > 4 else run  # whole weeks, in case the seasons are days

    def summed(amounts: Floats) -> Floats:
        return np.convolve(amounts, np.ones(run), "valid")

    whole = summed(hindsight)
    shown = _thinned(np.flatnonzero(whole))
    marks = [
        Line(
            shown + (run - 1) // 2,
            summed(score.totals)[shown] / whole[shown],
            short(label),
            colour,
            marker="o" * (len(shown) < 20),
        )
        for colour, (label, score) in enumerate(scores.items())
    ]
    return Chart(
        title="Share over the seasons" + f", {run:,} at a time" * (run > 1),
        marks=marks,
        x=_seasons_axis(replayed),
        y=Axis("share of hindsight", numbers="percent"),
        legend="below",
        caption="A lead that holds throughout is safer than one from a few seasons.",
    )


def one_season(
    scores: Mapping[str, Score], best: str, seasons: History, hindsight: Floats
) -> Iterator[Chart]:
    """The offers of the middling one of `seasons`, against the thresholds that they met."""
    ranked = [at for at in np.argsort(hindsight, kind="stable") if hindsight[at]]
    if not ranked:
        return
    season = seasons[[ranked[len(ranked) // 2]]]
    times, axis = _time_axis(season.timeline, season.times)
    own = seasons.seasons == ranked[len(ranked) // 2]
    taken, prices = scores[best].accepted[own], scores[best].prices[own]
    colour = list(scores).index(best)
    marks = []
    if np.isfinite(prices).any():
        met = _thinned(np.flatnonzero(np.isfinite(prices)))
        marks.append(Line(times[met], prices[met], "threshold", "black"))
    for chosen, label, shade in ((~taken, "turned away", "pale"), (taken, "accepted", colour)):
        shown = _thinned(np.flatnonzero(chosen))
        marks.append(Line(times[shown], season.values[shown], label, shade, None, "o"))  # type: ignore[arg-type]
    share = season.values[taken].sum() / hindsight[ranked[len(ranked) // 2]]
    yield Chart(
        title=f"{short(best)} in one season: {short(str(season.labels[0]))}",
        marks=marks,
        x=axis,
        y=Axis("value", numbers="money"),
        legend="below",
        caption=f"A middling season, with {counted(season.offers, 'offer')}. The "
        f"policy earned {percent(share)} of hindsight. The threshold ends when the slots do.",
    )


def worth_of_seasons(stages: Sequence[Stage], replayed: History, hindsight: Floats) -> Chart:
    """Each season's hindsight, against what its model expected."""
    shown = _thinned(np.arange(len(replayed)))
    edges = np.array([*(stage.first for stage in stages), len(replayed)]) - 0.5
    expected = [stage.hindsight for stage in (*stages, stages[-1])]
    return Chart(
        title="What the seasons were worth",
        marks=[
            Line(shown, hindsight[shown], "a season", "grey", None, "."),
            Line(edges, expected, "the model", "black", 1, steps="steps-post"),
        ],
        x=_seasons_axis(replayed),
        y=Axis("hindsight", limits=(0, 1.05 * max(hindsight.max(), *expected)), numbers="money"),
        legend="below",
        caption="The model takes all seasons to be alike. The further they stray from it, the more "
        "there is to learn from a season's first offers.",
    )


def _thinned(places: Ints) -> Ints:
    return places[:: math.ceil(len(places) / _MOST_POINTS) or 1]


def _seasons_axis(history: History) -> Axis:
    places = np.unique(np.linspace(0, len(history) - 1, 4).round().astype(np.int64))
    return Axis("season", (places, [short(str(history.labels[at]), 14) for at in places]))


def _time_axis(timeline: Timeline, times: Floats) -> tuple[Floats, Axis]:
    if timeline.kind == "day":
        return 24 * times, Axis("hour of the day", numbers="whole")
    return timeline.own(times), Axis(short(timeline.unit, 40), reversed=timeline.kind == "lead")
