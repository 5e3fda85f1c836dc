"""From the columns of seasons and times to each offer's season, and its time within that season.

There is one function for each way in which a user can give them: `by_period` for ``--every``,
`by_time` for ``--season`` with ``--time``, and `by_lead` for ``--season`` with ``--lead``.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulate.histories.timeline import Timeline
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError
from tightness.formats.calendars.clocks import DAY
from tightness.formats.calendars.date_forms import read_length
from tightness.formats.calendars.timestamps import WallTimes
from tightness.formats.history_columns import order_checks
from tightness.formats.history_columns.date_columns import DateColumn, DateReader
from tightness.formats.history_columns.fields import Field, joined
from tightness.formats.history_columns.season_labels import (
    Seasons,
    by_date,
    by_name,
    combined,
    cut_into_periods,
)
from tightness.formats.spreadsheet_cells import title_words, warn

DAYS_IN_LEAD_UNIT = {"days": 1.0, "hours": 1 / 24, "weeks": 7.0}


@dataclass(frozen=True)
class OfferTimes:
    """When the offers came, in the terms of `History`. The arrays go by row, but for `origins`."""

    seasons: Seasons
    times: Floats
    timeline: Timeline
    instants: Ints | None = None  # which order timestamps where the wall clock stands still
    origins: Ints | None = None
    lead_unit: float = 1.0
    periodic: bool = False  # whether the seasons are all the periods, even those with no offer


def by_period(times: Field, every: Any, reader: DateReader) -> OfferTimes:
    """Timestamps, cut into days, weeks or months."""
    column = DateColumn.required(times, "--every", "Use --season.")
    reader.columns.append(column)
    clock = _read_times(column, reader)
    seasons = cut_into_periods(clock.wall, every, times)
    timeline = _timeline(every, column, clock, reader)
    days = _days_since_date(seasons, clock)
    return OfferTimes(seasons, days, timeline, clock.instants, periodic=True)


def by_time(
    columns: Sequence[Field], whole_days: bool, times: Field, reader: DateReader
) -> OfferTimes:
    """Seasons in their own `columns`, and times that rise: numbers, timestamps or times of day."""
    dates = _season_dates(columns)
    column = None if times.holds_numbers() else DateColumn.of_text(times)
    if len(columns) == 1 and not (dates and column):
        dates, column = _numbers_as_dates(columns[0], dates, times, column, reader)
    reader.columns += [each for each in (dates, column) if each]
    seasons = _seasons(columns, dates, whole_days, reader)
    if column is None:
        seasons = _by_counted_times(seasons, times)
        return _by_numbers(seasons, times, times.numbers(), Timeline("number"), reader)
    clock = _read_times(column, reader)
    if not column.stamps.dated:
        order_checks.check_midnight(clock.wall, times.title)
        timeline = _timeline("day", column, clock, reader)
        return OfferTimes(seasons, clock.wall / DAY, timeline, clock.instants)
    if seasons.dates is not None:
        timeline = _timeline("dated", column, clock, reader)
        return OfferTimes(seasons, _days_since_date(seasons, clock), timeline, clock.instants)
    # Names and numbers say nothing sure of time, so these seasons go by their last offers.
    seasons = seasons.reordered(np.lexsort(seasons.extremes(clock.instants)))
    origins, _ = seasons.extremes(clock.wall)
    days = (clock.wall - origins[seasons.which]) / DAY
    return OfferTimes(
        seasons, days, _timeline("opened", column, clock, reader), clock.instants, origins
    )


def by_lead(
    columns: Sequence[Field], whole_days: bool, leads: Field, unit: str | None, reader: DateReader
) -> OfferTimes:
    """Seasons in their own `columns`, and how long before its season each offer came."""
    dates = _season_dates(columns) or _serial_dates(columns, needed=bool(reader.columns))
    reader.columns += [dates] if dates else []
    seasons = _seasons(columns, dates, whole_days, reader)
    numbers = leads.numbers()
    days = 1.0 if leads.holds_lengths() else DAYS_IN_LEAD_UNIT[unit or "days"]
    other_unit = re.search(r"hour|hrs|minute|week|month", leads.title, re.IGNORECASE)
    if dates and other_unit and not unit and not leads.holds_lengths():
        warn(f"The leads in column {leads.title!r} were taken as days. If not, use --lead-unit.")
    if (numbers < 0).sum() <= (numbers > 0).sum():
        timing = _by_numbers(seasons, leads, -numbers, Timeline("lead"), reader)
        return replace(timing, lead_unit=days)
    warn(
        f"Most leads in column {leads.title!r} are negative, so {numbers.min():g} was taken as "
        f"{-numbers.min():g} before the season, and as the earliest. If it is the latest, add a "
        "constant to the column."
    )
    if dates:
        return _by_numbers(seasons, leads, numbers * days, Timeline("dated"), reader)
    return _by_numbers(seasons, leads, numbers, Timeline("number"), reader)


def _by_counted_times(seasons: Seasons, times: Field) -> Seasons:
    """Seasons with no dates go by their last offers, if times such as 1743429900 are timestamps."""
    if seasons.dates is not None or not (column := DateColumn.of_numbers(times)):
        return seasons
    # Seconds from midnight look like a spreadsheet's days, but as days would span decades.
    if np.ptp(column.stamps.clocks) > 3660 * DAY:
        return seasons
    order = np.lexsort(seasons.extremes(column.stamps.clocks))
    if (np.diff(order) < 0).any():
        warn(
            f"The numbers in column {times.title!r} seem to be timestamps, so the seasons were put "
            "in the order of their last offers. If they are not, count from each season's start."
        )
    return seasons.reordered(order)


def _by_numbers(
    seasons: Seasons, times: Field, rising: Floats, timeline: Timeline, reader: DateReader
) -> OfferTimes:
    timeline = replace(
        timeline,
        column=times.title,
        read_time=read_length if times.holds_lengths() else None,
        read_date=reader.form(None),
    )
    return OfferTimes(seasons, rising, timeline)


def _read_times(column: DateColumn, reader: DateReader) -> WallTimes:
    clock = reader.read(column, dates_stay=False)
    if clock.hours_ahead is None and column.stamps.dated:
        order_checks.check_repeated_hour(clock.wall, column.source)
    return clock


def _timeline(kind: Any, column: DateColumn, clock: WallTimes, reader: DateReader) -> Timeline:
    return Timeline(
        kind,
        column.source.title,
        clock.zone,
        clock.hours_ahead,
        unmarked_zone=None if clock.hours_ahead is None else reader.unmarked_zone(column),
        read_time=reader.form(column),
        read_date=reader.form(None),
    )


def _days_since_date(seasons: Seasons, clock: WallTimes) -> Floats:
    assert seasons.dates is not None
    origins = seasons.dates.astype("datetime64[us]").astype(np.int64)
    return (clock.wall - origins[seasons.which]) / DAY


def _season_dates(columns: Sequence[Field]) -> DateColumn | None:
    """The seasons' dates: all their columns joined, or else the first column that holds dates."""
    # Beside a whole date, a number is more likely a screen or a flight than an hour.
    if any(column.holds_dates() for column in columns):
        join = not any(column.holds_numbers() for column in columns)
    else:
        join = any(column.holds_years() for column in columns)
    choices = [joined(columns), *columns] if join and len(columns) > 1 else columns
    return next((DateColumn.of_text(each) for each in choices if each.holds_dates()), None)


def _serial_dates(columns: Sequence[Field], needed: bool) -> DateColumn | None:
    """Seasons such as 45718 are a spreadsheet's dates, if dates are `needed` or the title says."""
    words = set(title_words(columns[0].title))
    titled = words & {"date", "night", "arrival"} and not words & {"id", "no", "number", "code"}
    if len(columns) == 1 and (needed or titled):
        return DateColumn.of_numbers(columns[0])
    return None


def _numbers_as_dates(
    seasons: Field,
    dates: DateColumn | None,
    times: Field,
    stamps: DateColumn | None,
    reader: DateReader,
) -> tuple[DateColumn | None, DateColumn | None]:
    """Numbers such as 45718 are dates if that puts most offers within a year of their season."""
    if (of_seasons := dates or DateColumn.of_numbers(seasons)) and (
        of_times := stamps or DateColumn.of_numbers(times)
    ):
        apart = np.abs(reader.written(of_times) - reader.written(of_seasons))
        if np.median(apart) <= 366 * DAY:
            return of_seasons, of_times
    return dates, stamps


def _seasons(
    columns: Sequence[Field], dates: DateColumn | None, whole_days: bool, reader: DateReader
) -> Seasons:
    """The seasons that `columns` name. With `whole_days`, their times of day are dropped."""
    parts = []
    if dates:
        wall = reader.read(dates).wall
        if whole_days and not (wall % DAY).any():
            raise InputError(
                f"The seasons in column {dates.source.title!r} are whole days already. Give only "
                "one of --season COLUMN and --every day|week|month."
            )
        parts.append(by_date(wall - wall % DAY if whole_days else wall))
        if len(columns) == 1:
            order_checks.check_split_days(parts[0], dates.source.title)
    elif whole_days:
        raise InputError(
            f"{columns[0].quoted(0)} is not a timestamp that --every could cut. Give only one of "
            "--season COLUMN and --every day|week|month."
        )
    named = [each for each in columns if not dates or each.names[0] not in dates.source.names]
    parts += map(by_name, sorted(named, key=lambda column: not column.holds_years()))
    return parts[0] if len(parts) == 1 else combined(parts, columns)
