"""Warnings that a history may be played in the wrong order, where its file cannot settle that."""

import re

import numpy as np

from simulate.histories.history import History
from simulate.support.arrays import Ints
from tightness.formats.calendars.clocks import DAY, HOUR
from tightness.formats.history_columns.fields import Field
from tightness.formats.history_columns.season_labels import Seasons, first_rows_doubt
from tightness.formats.spreadsheet_cells import title_words, warn

_COUNTDOWN = re.compile(
    r"\b(?:lead|leadtime|before|ahead|advance|prior|until|left|remaining|to go|days (?:out|to))\b"
)


def check_split_days(seasons: Seasons, column: str) -> None:
    """An arrival with its time of check-in would make several seasons of one night."""
    assert seasons.dates is not None
    shared = np.flatnonzero(np.diff(seasons.dates.astype("datetime64[D]").astype(np.int64)) == 0)
    if len(shared):
        one, other = seasons.labels[shared[0] : shared[0] + 2]
        warn(
            f"Column {column!r} has times of day, so {one} and {other} are two seasons, each with "
            "all the slots. If a day is one season, add --every day."
        )


def check_midnight(clocks: Ints, column: str) -> None:
    """Times of day alone cannot say that a night's small hours come after its evening."""
    held = np.unique(clocks)
    pauses = np.diff(held, append=held[0] + DAY)  # the last is the one across midnight
    others = np.delete(pauses, pauses.argmax()).max(initial=0)
    if pauses[:-1].max(initial=0) > max(2 * others, 6 * HOUR):
        warn(
            f"The times in column {column!r} seem to run past midnight, but have no dates, so "
            "each season is played from 00:00 on. Give full timestamps."
        )


def check_repeated_hour(wall: Ints, times: Field) -> None:
    """Rows in order of time, with no zone, step back early on the Sunday when summer time ends."""
    steps = np.diff(wall)
    if (steps < 0).sum() > (steps > 0).sum():  # the newest row comes first
        steps = -steps
    back = np.flatnonzero(steps < 0)
    after_sunday_began = (wall[back] - 3 * DAY) % (7 * DAY)
    if len(back) and (steps[back] > -HOUR).all() and (after_sunday_began < 4 * HOUR).all():
        warn(
            f"{times.quoted(back[0] + 1)} seems to be in the hour that repeats when summer time "
            "ends. To play its two passes in order, name the place with --timezone."
        )


def check_direction(history: History, seasons: Seasons) -> None:
    """Warn where the title of the times, or the order of rows, says that time runs backwards."""
    timeline = history.timeline
    words = " ".join(title_words(timeline.column))
    newest_first = _is_newest_first(history)
    counts_down = _COUNTDOWN.search(words) and (history.times > 0).mean() > 0.5
    by_row = _tied(history) & (np.diff(history.rows) > 0) & (np.diff(history.values) != 0)
    if timeline.kind == "number" and (newest_first or counts_down):
        warn(
            f"Each season is played from the least {timeline.column!r} to the greatest, but that "
            "column seems to count down. If the greatest comes first, give it as --lead."
        )
    elif newest_first and by_row.any():
        warn(
            f"The newest rows seem to come first, but offers with the same {timeline.column!r} are "
            "played in the order of their rows, which may be backwards. Sort the file with the "
            "oldest row first, or give the time of day too: --time date --time clock."
        )
    if newest_first and seasons.by_first_rows and len(history) > 1 and not seasons.doubt:
        warn(f"The newest rows seem to come first. {first_rows_doubt(history.labels)}")


def check_overlap(history: History) -> None:
    """Times that run on from one season to the next say nothing of how far a season has come."""
    if history.timeline.kind not in ("number", "lead") or len(history) <= 3:
        return
    firsts = history.times[history.starts[:-1]]
    lasts = history.times[history.starts[1:] - 1]
    if history.sizes.mean() > 3 and (firsts[1:] > lasts[:-1]).all():
        warn(
            f"The times in column {history.timeline.column!r} run on from each season to the next, "
            "so that no two seasons can be compared. Count them from each season's start."
        )


def _tied(history: History) -> np.ndarray:
    """Whether each offer but the first has the season and the time of the one before it."""
    return (np.diff(history.times) == 0) & (np.diff(history.seasons) == 0)


def _is_newest_first(history: History) -> bool:
    """Whether nearly every step forward in time is a step up the file."""
    firsts = np.flatnonzero(np.append(True, ~_tied(history)))  # of each run of tied offers
    lasts = np.append(firsts[1:], history.offers) - 1
    upwards = history.rows[lasts[1:]] < history.rows[firsts[:-1]]
    within_season = np.diff(history.seasons[firsts]) == 0
    steps = upwards[within_season] if within_season.any() else upwards
    if history.timeline.kind in ("number", "lead") and not within_season.any():
        return False
    return bool(len(steps) >= 3 and steps.mean() >= 0.9)
