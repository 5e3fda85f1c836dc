"""The pictures of a rate sheet: the thresholds, the slots held, and a calendar."""

from collections.abc import Sequence

import numpy as np

from tightness.jobs.quote.sheet import SheetLine, day_of
from tightness.views.chart_elements import Axis, Chart, Level, Line, Mark
from tightness.views.vocabulary import Vocabulary

_MOST_MARKED = 100  # more markers than this would hide the line
_TICKS = 5


def thresholds_by_date(seasons: Sequence[SheetLine], words: Vocabulary) -> Chart:
    """Each coming season's threshold, with a gap where none is left."""
    thresholds = np.array([season["threshold"] for season in seasons], np.float64)
    marker = "o" if len(seasons) <= _MOST_MARKED else "."
    marks: list[Mark] = [Line(range(len(seasons)), thresholds, "threshold", marker=marker)]
    top = 1.08 * np.nanmax(thresholds, initial=0) or 1.0
    if full := [at for at, season in enumerate(seasons) if not season["slots_left"]]:
        marks.append(Line(full, [top] * len(full), "full", 1, dash=None, marker="x"))
    return Chart(
        title=words.fill("The price to beat, by {season}"),
        marks=marks,
        x=_date_axis(seasons, words),
        y=Axis("threshold", limits=(-0.03 * top, 1.05 * top), numbers="money"),
        legend="below",
        caption=words.fill("It is high where the {slot}s left are expected to sell well later."),
    )


def held_by_date(seasons: Sequence[SheetLine], slots: int, words: Vocabulary) -> Chart:
    """The slots that bookings hold in each coming season, against the capacity."""
    held = [season["held"] for season in seasons]
    marker = "o" if len(seasons) == 1 else ""
    return Chart(
        title=words.fill("The {slot}s held, by {season}"),
        marks=[
            Line(range(len(seasons)), held, "held", marker=marker, steps="steps-mid"),
            Level(slots, f"all {words.slots(slots)}"),
        ],
        x=_date_axis(seasons, words),
        y=Axis(words.fill("{slot}s"), limits=(0, 1.08 * max(slots, *held, 1)), numbers="whole"),
        legend="below",
        caption=words.fill("Later {season}s look empty because their {offer}s are still to come."),
    )


def _date_axis(seasons: Sequence[SheetLine], words: Vocabulary) -> Axis:
    places = np.unique(np.linspace(0, len(seasons) - 1, _TICKS).round().astype(np.int64))
    days = [day_of(seasons[at]) for at in places]
    return Axis(words.season, (places, [f"{day.day} {day:%b}\n{day.year}" for day in days]))
