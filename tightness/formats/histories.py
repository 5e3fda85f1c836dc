"""Reading a history: a table with a value, a season and a time for each offer."""

from __future__ import annotations

import datetime as dt
from typing import Any

import numpy as np

from simulate.histories.history import History
from simulate.histories.timeline import Timeline
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError, one_of, within_limit
from tightness.formats.calendars.dates import ORDERS, possible_orders
from tightness.formats.calendars.periods import counts_down, in_time
from tightness.formats.calendars.timestamps import DAY, HOUR, Timestamps, time_zone
from tightness.formats.columns import Columns, find_columns
from tightness.formats.grids.sources import opened
from tightness.formats.output import PathLike
from tightness.formats.spreadsheet_cells import label, missing_cells, picked, warn
from tightness.formats.table_options import TableOptions
from tightness.formats.times import Field

MOST_SEASONS = 10**6
_PERIODS = ("day", "week", "month")


def load_history(
    source: PathLike | Any,
    value: str | None = None,
    *,
    season: str | None = None,
    every: str | None = None,
    time: str | None = None,
    lead: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    negative: str | None = None,
    totals: str | None = None,
    dates: str | None = None,
    timezone: str | dt.tzinfo | None = None,
) -> History:
    """Read past offers, one in each row, from any table or data frame that `load` reads.

    Parameters
    ----------
    value : str
        The column of what each offer was worth.
    season, every
        The column whose rows compete for the same slots; or ``"day"``, ``"week"`` or ``"month"``,
        to cut the timestamps in `time` into seasons.
    time, lead
        The column of when each offer came, as a number, a date or a timestamp; or of how long
        before the season's end it came.
    sheet, decimal, encoding, negative, totals
        As for `load`.
    dates : str
        ``"day-first"``, ``"month-first"`` or ``"year-first"``, where the dates leave it open.
    timezone : str
        Whose clock tells the time, as ``"Europe/Lisbon"``. A timestamp with no zone is on it.
    """
    options = TableOptions(
        sheet=sheet, decimal=decimal, encoding=encoding, negative=negative, totals=totals
    )
    when = lead if time is None else time
    if value is None or when is None or (season is None) == (every is None) or (time and lead):
        raise InputError(
            "A history needs --value COLUMN, one of --season COLUMN and --every day|week|month, "
            "and one of --time COLUMN and --lead COLUMN."
        )
    if every is not None and one_of("period", every, _PERIODS) and time is None:
        raise InputError("--every cuts timestamps into seasons. Give --time, or use --season.")
    order = None if dates is None else ORDERS.index(one_of("order of dates", dates, ORDERS))
    zone = None if timezone is None else time_zone(timezone)
    names = [value, when] if season is None else [value, when, season]
    with opened(source, options, names) as content:
        if isinstance(content, bytes):
            raise InputError("This is JSON. A history is a table, with a row for each offer.")
        table = find_columns(content, names, [], options, value)
        values = table.samples(value, np.arange(len(table)))
        rows = _complete(table, names, values)
        times = Field.read(table, when, rows)
        if season is None:
            assert every is not None
            return _cut(times, values[rows], every, order, zone)
        seasons = Field.read(table, season, rows)
        return _by_season(seasons, times, values[rows], time is None, order, zone)


def _complete(table: Columns, names: list[str], values: Floats) -> Ints:
    """The rows that have a value, a time and a season."""
    rows = np.flatnonzero(~np.isnan(values))
    for name in names[1:]:
        absent = missing_cells(picked(table.cells[name], rows), errors=True)
        if absent.any():
            warn(
                f"{absent.sum():,} of {len(rows):,} offers have no {table.titles[name]!r}, and "
                f"were left out. The first is in {table.place(name, rows[absent][0])}."
            )
        rows = rows[~absent]
    if not len(rows):
        raise InputError(f"No row has all of {', '.join(map(repr, names))}. Fill them in.")
    return rows


def _orders(own: Timestamps, other: Timestamps | None, given: int | None) -> list[int]:
    """How day and month may be ordered in a column. Where it is silent, the other may tell."""
    if given is not None:
        return [given]
    orders = possible_orders(own.readings)
    if other and any(each[0] != each[1] for each in other.readings):
        return [order for order in orders if order in possible_orders(other.readings)] or orders
    return orders


def _cut(
    times: Field, values: Floats, every: Any, order: int | None, zone: dt.tzinfo | None
) -> History:
    if not times.holds_numbers():
        stamps = times.timestamps()
    elif counted := times.counted():
        stamps = counted[0]
        warn(counted[1])
    else:
        raise InputError(f"{times.quoted(0)} is a number, but --every needs dates. Use --season.")
    if not stamps.dated:
        raise InputError(f"{times.quoted(0)} has no date, which --every needs. Use --season.")
    wall, instants, zone = stamps.on_one_clock(stamps.written(_orders(stamps, None, order)), zone)
    timeline = Timeline(every, times.title, zone, _hours_ahead(stamps, wall, instants, zone))
    wall, instants = wall[times.which], instants[times.which]
    if every == "month":
        periods = wall.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
    else:
        periods = (
            wall // DAY if every == "day" else (wall // DAY + 3) // 7
        )  # 1970 began on Thursday
    _check_stretches(times, periods, every)
    each = np.arange(periods.min(), periods.max() + 1)
    unit = "datetime64[M]" if every == "month" else "datetime64[D]"
    starts = (7 * each - 3 if every == "week" else each).astype(unit).astype("datetime64[D]")
    seasons = periods - each[0]
    days = (wall - starts.astype(np.int64)[seasons] * DAY) / DAY
    first = np.argsort(instants, kind="stable")
    labels = np.datetime_as_string(starts).tolist()
    return History.of(seasons[first], days[first], values[first], labels, timeline, starts)


def _check_stretches(times: Field, periods: Ints, every: str) -> None:
    """One mistyped year would add thousands of empty seasons."""
    held = np.unique(periods)
    empty = np.diff(held) - 1
    if empty.max(initial=0) > max(len(held), 30):
        at = int(np.argmax(empty))
        stray = held[at] if (periods <= held[at]).mean() < 0.5 else held[at + 1]
        where = times.quoted(int(times.which[np.argmax(periods == stray)]))
        within_limit(f"The number of {every}s", int(np.ptp(held)), MOST_SEASONS, f"Check {where}.")
        warn(f"{empty[at]:,} {every}s in a row have no offers, yet are seasons. Check {where}.")
    within_limit(f"The number of {every}s", int(np.ptp(held)), MOST_SEASONS, "Use longer seasons.")


def _by_season(
    seasons: Field,
    times: Field,
    values: Floats,
    falling: bool,
    order: int | None,
    zone: dt.tzinfo | None,
) -> History:
    days = seasons.timestamps() if seasons.holds_dates() else None
    stamps = None if falling or times.holds_numbers() else times.timestamps()
    if not falling and not (days and stamps):
        days, stamps = _numbers_as_dates(seasons, days, times, stamps, order)
    dates = None
    if days:
        origins = days.written(_orders(days, stamps, order))
        if (origins % DAY).any():  # midnight stands for a date, which no zone moves
            origins = days.on_one_clock(origins, zone)[0]
        origins, ranks = np.unique(origins, return_inverse=True)
        dates = origins.astype("datetime64[us]")
        labels = np.datetime_as_string(dates, "s" if (origins % DAY).any() else "D").tolist()
    else:
        labels, ranks = _named(seasons)
    which = ranks[seasons.which]
    if stamps is None:
        timeline = Timeline("lead" if falling else "number", times.title)
        history = History.of(which, timeline.own(times.numbers()), values, labels, timeline, dates)
        _check_overlap(history)
        return history
    wall, instants, zone = stamps.on_one_clock(stamps.written(_orders(stamps, days, order)), zone)
    ahead = _hours_ahead(stamps, wall, instants, zone)
    if not stamps.dated:
        _check_midnight(wall, times.title)
    wall, first = wall[times.which], np.argsort(instants[times.which], kind="stable")
    kind: Any = "day" if not stamps.dated else "opened" if dates is None else "dated"
    if kind == "opened":
        origins = np.full(len(labels), wall.max())
        np.minimum.at(origins, which, wall)
    rising = (wall if kind == "day" else wall - origins[which]) / DAY
    timeline = Timeline(kind, times.title, zone, ahead)
    return History.of(which[first], rising[first], values[first], labels, timeline, dates)


def _numbers_as_dates(
    seasons: Field,
    days: Timestamps | None,
    times: Field,
    stamps: Timestamps | None,
    order: int | None,
) -> tuple[Timestamps | None, Timestamps | None]:
    """Numbers such as 45718 are dates if that puts most offers within a year of their season."""
    of_seasons = (days, "") if days else seasons.counted()
    of_times = of_seasons and ((stamps, "") if stamps else times.counted())
    if not of_seasons or not of_times:
        return days, stamps
    starts = of_seasons[0].written(_orders(of_seasons[0], None, order))[seasons.which]
    moments = of_times[0].written(_orders(of_times[0], None, order))[times.which]
    if np.median(np.abs(moments - starts)) > 366 * DAY:
        return days, stamps
    for warning in filter(None, (of_seasons[1], of_times[1])):
        warn(warning)
    return of_seasons[0], of_times[0]


def _hours_ahead(
    stamps: Timestamps, wall: Ints, instants: Ints, zone: dt.tzinfo | None
) -> float | None:
    """How far the history's clock is ahead of UTC, if that is known."""
    if zone is not None:
        return (zone.utcoffset(dt.datetime(2025, 1, 1)) or dt.timedelta()).total_seconds() / 3600
    return None if stamps.zones == [None] else float(np.median(wall - instants)) / HOUR


def _check_midnight(clocks: Ints, column: str) -> None:
    """Times of day alone cannot say that a night's small hours come after its evening."""
    held = np.unique(clocks)
    pause, across = np.diff(held).max(initial=0), DAY - held[-1] + held[0]
    if pause > max(2 * across, 6 * HOUR):
        warn(
            f"The times in column {column!r} seem to run past midnight, but have no dates, so "
            "each season is played from 00:00 on. Give full timestamps."
        )


def _check_overlap(history: History) -> None:
    """Times that run on from one season to the next say nothing of how far a season has come."""
    firsts, lasts = history.times[history.starts[:-1]], history.times[history.starts[1:] - 1]
    if len(history) > 3 and history.sizes.mean() > 3 and (firsts[1:] > lasts[:-1]).all():
        warn(
            f"The times in column {history.timeline.column!r} run on from each season to the next, "
            "so that no two seasons can be compared. Count them from each season's start."
        )


def _named(seasons: Field) -> tuple[list[Any], Ints]:
    """Labels by number, period or else first row; and each distinct cell's label."""
    names: list[Any] = [label(cell) for cell in seasons.cells]
    if (numbers := seasons.as_labels()) is not None:
        names = numbers
    labels = list(dict.fromkeys(names)) if numbers is None else sorted(set(names))
    if numbers is None:
        labels = in_time(labels) or labels
        if counts_down(labels):
            warn(
                f"Named seasons go in the order of their first rows, so {labels[0]!r:.40} is taken "
                f"to come before {labels[-1]!r:.40}. If it is later, give numbers or dates."
            )
    places = {name: at for at, name in enumerate(labels)}
    return labels, np.array([places[name] for name in names])
