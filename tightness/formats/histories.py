"""Reading a history: a table with a value, a season and a time for each past offer.

`load_history` checks the options and finds the columns. The modules in `history_columns` read the
seasons, the times and the stays, and `_assembled` puts them together.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simulate.histories.history import History, check_history
from simulate.histories.sales_calendar import exported_on
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError, one_of
from tightness.formats.calendars.dates import ORDERS
from tightness.formats.calendars.zones import time_zone
from tightness.formats.columns import Columns, find_columns
from tightness.formats.filters import Condition, Conditions, parse_conditions
from tightness.formats.grids.sources import opened
from tightness.formats.history_columns import offer_times, order_checks, stay_columns
from tightness.formats.history_columns.date_columns import DateColumn, DateReader
from tightness.formats.history_columns.fields import Field, joined_timestamp
from tightness.formats.history_columns.offer_times import DAYS_IN_LEAD_UNIT, OfferTimes
from tightness.formats.history_columns.season_labels import PERIODS
from tightness.formats.output import PathLike
from tightness.formats.spreadsheet_cells import Mask, missing_cells, picked, warn
from tightness.formats.table_options import TableOptions

Names = str | Sequence[str] | None


def load_history(
    source: PathLike | Any,
    value: str | None = None,
    *,
    season: Names = None,
    every: str | None = None,
    time: Names = None,
    lead: str | None = None,
    lead_unit: str | None = None,
    as_of: str | dt.date | np.datetime64 | None = None,
    nights: Names = None,
    until: str | None = None,
    units: str | None = None,
    value_is: str | None = None,
    cancelled: str | None = None,
    cancelled_if: Conditions = None,
    where: Conditions = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    negative: str | None = None,
    totals: str | None = None,
    dates: str | None = None,
    timezone: str | dt.tzinfo | None = None,
    from_timezone: str | dt.tzinfo | None = None,
    like: History | None = None,
) -> History:
    """Read past offers, one in each row, from any table or data frame that `load` reads.

    A *season* is one set of slots, such as a hotel's night. Give `value`, one of `season` and
    `every`, and one of `time` and `lead`. Whatever is left out, or is in doubt, is reported with an
    `InputWarning`.

    Parameters
    ----------
    source : path, data frame or dict of columns
        The table.
    value : str
        The column of what each offer was worth.
    season : str or list of str
        The column whose rows compete for the same slots. Several columns are joined in order, as
        a year, a month and a day may be.
    every : {"day", "week", "month"}
        Cuts the timestamps in `time` into seasons. Beside `season`, ``"day"`` drops the time of
        day from the seasons' own timestamps.
    time : str or list of str
        The column of when each offer came: a number that rises, a date or a timestamp. Several
        columns are joined in order, as a date and a time of day may be.
    lead : str
        The column of how long before its season each offer came.
    lead_unit : {"days", "hours", "weeks"}
        What a plain number in `lead` counts. The default is days.
    as_of : str or date
        The day on which the file was exported; by default, that of its last offer. Later offers
        and cancellations are ignored.
    nights : str or list of str
        The column of how many seasons in a row an offer needs. Several columns are added up.
    until : str
        In place of `nights`, the column of the date of leaving, which is not itself used.
    units : str
        The column of how many slots an offer needs in each season. It gets all or none.
    value_is : {"rate", "total"}
        Whether `value` is for one slot in one season (the default), or for the whole booking.
    cancelled : str
        The column of the date on which a booking was cancelled, which is empty if it was not.
    cancelled_if : str or list of str
        ``"COLUMN=A,B"``: only such rows were cancelled. One with no date is a no-show. Of several
        conditions, any one is enough.
    where, sheet, decimal, encoding, negative, totals
        As for `load`.
    dates : {"day-first", "month-first", "year-first"}
        The order within a date, where the dates themselves leave it open.
    timezone : str or tzinfo
        Whose clock tells the time, as ``"Europe/Lisbon"``.
    from_timezone : str or tzinfo
        The zone of the timestamps that name none. The default is UTC if the column's title says
        so, and otherwise `timezone`.
    like : History
        A history from the same source. Its order of day and month is used if this table's dates
        leave that open.

    Returns
    -------
    History
        The offers by season, earliest first, and within a season in order of arrival.

    Examples
    --------
    >>> import tightness
    >>> bookings = {
    ...     "arrival": ["2025-06-14", "2025-06-14", "2025-06-15"],
    ...     "lead": [3, 20, 5],
    ...     "nights": [2, 1, 4],
    ...     "paid": [240, 90, 400],
    ... }
    >>> history = tightness.load_history(
    ...     bookings, "paid", season="arrival", lead="lead", nights="nights", value_is="total"
    ... )
    >>> history.labels, history.values.tolist()
    (('2025-06-14', '2025-06-15'), [90.0, 120.0, 100.0])
    """
    options = TableOptions(
        where=parse_conditions("--where", where),
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        negative=negative,
        totals=totals,
    )
    roles = _Roles(
        value=_names("value", value),
        season=_names("season", season),
        every=every,
        time=_names("time", time),
        lead=_names("lead", lead),
        lead_unit=lead_unit,
        nights=_names("nights", nights),
        until=_names("until", until),
        units=_names("units", units),
        value_is=one_of("choice for --value-is", value_is or "rate", ("rate", "total")),
        cancelled=cancelled,
        cancelled_if=parse_conditions("--cancelled-if", cancelled_if),
    )
    if like is not None:
        check_history(like, "like")
    reader = DateReader(
        order=None if dates is None else one_of("order of dates", dates, ORDERS),
        usual_order=None if like is None else like.timeline.date_order,
        zone=None if timezone is None else time_zone(timezone),
        from_zone=None if from_timezone is None else time_zone(from_timezone),
    )
    with opened(source, options, roles.names) as content:
        if isinstance(content, bytes):
            raise InputError("This is JSON. A history is a table, with a row for each offer.")
        history = _read(
            find_columns(content, roles.names, [], options, roles.value[0]), roles, reader
        )
        if as_of is None:
            return history
        return exported_on(history, np.datetime64(history.timeline.moment(as_of, "--as-of"), "D"))


@dataclass(frozen=True, kw_only=True)
class _Roles:
    """Which columns play which part. A part that no column plays has an empty list."""

    value: list[str]
    season: list[str]
    every: str | None
    time: list[str]
    lead: list[str]
    lead_unit: str | None
    nights: list[str]
    until: list[str]
    units: list[str]
    value_is: str
    cancelled: str | None
    cancelled_if: tuple[Condition, ...]

    def __post_init__(self) -> None:
        if self.every is not None:
            one_of("period", self.every, PERIODS)
        has_seasons = self.every in (None, "day") if self.season else self.every is not None
        if not self.value or not has_seasons or bool(self.time) == bool(self.lead):
            raise InputError(
                "A history needs --value COLUMN, one of --season COLUMN and --every "
                "day|week|month, and one of --time COLUMN and --lead COLUMN."
            )
        if not self.season and not self.time:
            raise InputError("--every cuts timestamps into seasons. Give --time, or use --season.")
        if self.lead_unit is not None:
            one_of("choice for --lead-unit", self.lead_unit, DAYS_IN_LEAD_UNIT)
            if not self.lead:
                raise InputError("--lead-unit says what --lead counts. With --time, leave it out.")
        if self.nights and self.until:
            raise InputError("--nights and --until both give a stay's length. Keep one of them.")

    @property
    def needed(self) -> list[str]:
        """The columns, beside the value, without which a row is no offer."""
        return [*self.time, *self.lead, *self.season, *self.until]

    @property
    def names(self) -> list[str]:
        """Every column that is read."""
        cancelling = [] if self.cancelled is None else [self.cancelled]
        cancelling += [condition.column for condition in self.cancelled_if]
        return [*self.value, *self.needed, *self.nights, *self.units, *cancelling]


def _names(keyword: str, given: Names) -> list[str]:
    """The columns given for a keyword: none, one or several."""
    if given is None:
        return []
    several = isinstance(given, list | tuple)
    if several and keyword not in ("season", "time", "nights"):
        raise InputError(f"{keyword} names one column, but it is {given!r:.60}.")
    return list(dict.fromkeys(map(str, given if several else [given])))


def _read(table: Columns, roles: _Roles, reader: DateReader) -> History:
    values = table.samples(roles.value[0], np.arange(len(table)))
    rows = _complete_rows(table, roles, values)
    cancellations = stay_columns.Cancellations(table, roles.cancelled, roles.cancelled_if, rows)
    leaving = None
    if roles.until:
        until = Field.read(table, roles.until[0], rows)
        leaving = DateColumn.required(until, "--until", "For a count, use --nights.")
    reader.columns += [column for column in (leaving, cancellations.column) if column]
    timing = _timing(table, roles, rows, reader)

    columns: dict[str, np.ndarray] = {
        "rows": table.row_numbers[rows],
        "file_rows": table.body.rows[table.data[rows]],
    }
    if leaving:
        columns["nights"] = stay_columns.nights_until(leaving, timing, reader)
    elif roles.nights:
        columns["nights"] = stay_columns.read_counts(table, roles.nights, rows, "nights")
    if roles.units:
        columns["units"] = stay_columns.read_counts(table, roles.units, rows, "units")
    if "nights" in columns and columns["nights"].max() > 1:
        stay_columns.check_one_season_a_night(timing)
    kept = np.ones(len(rows), bool)
    values = values[rows]
    for what, names in (("nights", roles.nights + roles.until), ("units", roles.units)):
        if names:
            kept[kept] = stay_columns.having_some(
                columns[what][kept], table, names[0], rows[kept], what
            )
            if roles.value_is == "total":
                values = values / np.maximum(columns[what], 1)
    if cancellations.cancelled.any():
        columns["cancelled"] = cancellations.cancelled
        columns["cancelled_on"] = cancellations.days(reader)

    timeline = replace(
        timing.timeline,
        season_column=" ".join(table.titles[name] for name in roles.season),
        date_order=reader.settled_order(),
    )
    history = _assembled(replace(timing, timeline=timeline), values, columns, kept)
    cancellations.check(history)
    order_checks.check_overlap(history)
    order_checks.check_direction(history, timing.seasons)
    return history


def _complete_rows(table: Columns, roles: _Roles, values: Floats) -> Ints:
    """The rows that have a value, a time and a season."""
    rows = np.flatnonzero(~np.isnan(values))
    for name in roles.needed:
        absent = missing_cells(picked(table.cells[name], rows), errors=True)
        if absent.any():
            warn(
                f"{absent.sum():,} of {len(rows):,} offers have no {table.titles[name]!r}, and "
                f"were left out. The first is in {table.place(name, rows[absent][0])}."
            )
            rows = rows[~absent]
    if not len(rows):
        names = ", ".join(map(repr, roles.value + roles.needed))
        raise InputError(f"No row has all of {names}. Fill them in.")
    return rows


def _timing(table: Columns, roles: _Roles, rows: Ints, reader: DateReader) -> OfferTimes:
    times = joined_timestamp([Field.read(table, name, rows) for name in roles.time + roles.lead])
    if not roles.season:
        return offer_times.by_period(times, roles.every, reader)
    seasons = [Field.read(table, name, rows) for name in roles.season]
    whole_days = roles.every is not None
    if roles.lead:
        timing = offer_times.by_lead(seasons, whole_days, times, roles.lead_unit, reader)
    else:
        timing = offer_times.by_time(seasons, whole_days, times, reader)
    if timing.seasons.doubt:
        warn(timing.seasons.doubt)
    return timing


def _assembled(
    timing: OfferTimes, values: Floats, columns: dict[str, np.ndarray], kept: Mask
) -> History:
    """The history of the `kept` rows. `columns` are further keywords of `History.of`, by row."""
    seasons, origins = timing.seasons, timing.origins
    rows = np.flatnonzero(kept)
    if not timing.periodic and not kept.all():  # a season may have lost its only rows
        held = np.unique(seasons.which[rows])
        seasons = seasons.reordered(held)
        origins = None if origins is None else origins[held]
    if timing.instants is not None:
        rows = rows[np.argsort(timing.instants[rows], kind="stable")]
    return History.of(
        seasons.which[rows],
        timing.times[rows],
        values[rows],
        seasons.labels,
        timing.timeline,
        seasons.dates,
        lead_unit=timing.lead_unit,
        origins=origins,
        **{name: column[rows] for name, column in columns.items()},
    )
