"""Which season each offer is in, what the seasons are called, and their order in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulate.histories.history import Dates
from simulate.support.arrays import Ints
from simulate.support.errors import within_limit
from tightness.formats.calendars.clocks import DAY
from tightness.formats.calendars.periods import in_the_year, in_time, out_of_order, starts_again
from tightness.formats.history_columns.fields import Field, joined
from tightness.formats.spreadsheet_cells import label, warn

MOST_SEASONS = 10**6
PERIODS = ("day", "week", "month")
_REMEDY = "If that is wrong, give whole dates, or the year as well: --season year --season {}."


@dataclass(frozen=True)
class Seasons:
    """A history's seasons, earliest first."""

    labels: list[Any]
    which: Ints  # by row, the place of its season
    dates: Dates | None = None
    doubt: str = ""  # a warning about their order, to be given unless timestamps settle it
    by_first_rows: bool = False  # whether nothing but the order of rows gave theirs

    def reordered(self, order: Ints) -> Seasons:
        """The seasons at these places alone, in this order."""
        places = np.zeros(len(self.labels), np.int64)
        places[order] = np.arange(len(order))
        dates = None if self.dates is None else self.dates[order]
        return Seasons([self.labels[at] for at in order.tolist()], places[self.which], dates)

    def extremes(self, times: Ints) -> tuple[Ints, Ints]:
        """The first and the last of each season's `times`, which go by row."""
        firsts = np.full(len(self.labels), times.max())
        lasts = np.full(len(self.labels), times.min())
        np.minimum.at(firsts, self.which, times)
        np.maximum.at(lasts, self.which, times)
        return firsts, lasts


def cut_into_periods(wall: Ints, every: str, times: Field) -> Seasons:
    """A season for each day, week or month from the first of these times to the last."""
    if every == "month":
        periods = wall.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
    elif every == "week":
        periods = (wall // DAY + 3) // 7  # 1970 began 3 days after a Monday
    else:
        periods = wall // DAY
    _check_stretches(periods, every, times)
    each = np.arange(periods.min(), periods.max() + 1)
    unit = "datetime64[M]" if every == "month" else "datetime64[D]"
    starts = (7 * each - 3 if every == "week" else each).astype(unit).astype("datetime64[D]")
    return Seasons(np.datetime_as_string(starts).tolist(), periods - each[0], starts)


def by_date(wall: Ints) -> Seasons:
    """A season for each distinct date or timestamp."""
    moments, which = np.unique(wall, return_inverse=True)
    dates = moments.astype("datetime64[us]")
    labels = np.datetime_as_string(dates, "s" if (moments % DAY).any() else "D")
    return Seasons(labels.tolist(), which, dates)


def by_name(column: Field) -> Seasons:
    """A season for each label: in order of number or of period, or else of their first rows."""
    texts = [label(cell) for cell in column.cells]
    numbers = column.as_labels()
    if numbers is not None:
        return _by_number(column, numbers)
    first_rows = list(dict.fromkeys(texts))
    if len({name.casefold() for name in first_rows}) < len(first_rows):
        warn(
            f"Some names in column {column.title!r} differ only in letter case, yet each is a "
            "season with all the slots. If they are one season, spell them alike."
        )
    periods = in_time(first_rows)
    days = in_the_year(first_rows)
    if periods and (days != first_rows or periods == days):  # Mar 30 may be a day or a month
        return _with_labels(periods, texts, column)
    if days:
        doubt = _no_year(column, days) if periods or days != first_rows else ""
        return _with_labels(days, texts, column, doubt)
    seasons = replace(_with_labels(first_rows, texts, column), by_first_rows=True)
    return (
        replace(seasons, doubt=first_rows_doubt(first_rows))
        if out_of_order(first_rows)
        else seasons
    )


def first_rows_doubt(labels: Sequence[str]) -> str:
    """The warning for named seasons whose first rows may not be in order of time."""
    return (
        f"Named seasons go in the order of their first rows, so {labels[0]!r:.40} is taken to "
        f"come before {labels[-1]!r:.40}. If it is later, give numbers or dates."
    )


def combined(parts: Sequence[Seasons], columns: Sequence[Field]) -> Seasons:
    """A season for each combination of several columns. The first part decides the order first."""
    which = parts[0].which
    for part in parts[1:]:
        _, rows, which = np.unique(
            which * len(part.labels) + part.which, return_index=True, return_inverse=True
        )
    names = joined(columns)
    labels = [names.cells[at] for at in names.which[rows].tolist()]
    dates = None if parts[0].dates is None else parts[0].dates[parts[0].which[rows]]
    return Seasons(labels, which, dates, parts[0].doubt, parts[0].by_first_rows)


def _by_number(column: Field, numbers: list[float]) -> Seasons:
    labels = sorted(set(numbers))
    seasons = _with_labels(labels, numbers, column)
    # 30.03 and 01.04 may be days. A spreadsheet shows the first as 30.03, but 30.10 as 30.1.
    texts = [label(cell) if isinstance(cell, str) else f"{cell:.2f}" for cell in column.cells]
    first_rows = list(dict.fromkeys(texts))
    if (days := in_the_year(first_rows)) is not None:
        as_days = _with_labels(days, texts, column, _no_year(column, days))
        if not np.array_equal(as_days.which, seasons.which):
            if (np.diff(seasons.which) < 0).any():
                return as_days
            doubt = f"The seasons in column {column.title!r} go in order as numbers, not as days. "
            return replace(seasons, doubt=doubt + _REMEDY.format(repr(column.title)))
    if starts_again(seasons.which):
        doubt = (
            f"The seasons in column {column.title!r} go in order as numbers, from {labels[0]}, "
            f"though the rows begin at {numbers[0]}. {_REMEDY.format(repr(column.title))}"
        )
        return replace(seasons, doubt=doubt)
    return seasons


def _with_labels(labels: list[Any], names: list[Any], column: Field, doubt: str = "") -> Seasons:
    """The seasons called `labels`, where `names` has one for each of the column's cells."""
    places = {name: at for at, name in enumerate(labels)}
    return Seasons(labels, np.array([places[name] for name in names])[column.which], None, doubt)


def _no_year(column: Field, labels: list[str]) -> str:
    return (
        f"The seasons in column {column.title!r} have no year, and were taken to run from "
        f"{labels[0]!r} to {labels[-1]!r}. {_REMEDY.format(repr(column.title))}"
    )


def _check_stretches(periods: Ints, every: str, times: Field) -> None:
    """One mistyped year would add thousands of empty seasons."""
    held = np.unique(periods)
    empty = np.diff(held) - 1
    if empty.max(initial=0) > max(len(held), 30):
        at = int(np.argmax(empty))
        stray = held[at] if (periods <= held[at]).mean() < 0.5 else held[at + 1]
        where = times.quoted(int(np.argmax(periods == stray)))
        within_limit(f"The number of {every}s", int(np.ptp(held)), MOST_SEASONS, f"Check {where}.")
        warn(f"{empty[at]:,} {every}s in a row have no offers, yet are seasons. Check {where}.")
    within_limit(f"The number of {every}s", int(np.ptp(held)), MOST_SEASONS, "Use longer seasons.")
