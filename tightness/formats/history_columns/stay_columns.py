"""The columns that make offers into bookings: nights, units and cancellations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simulate.histories.history import MOST_NIGHTS, MOST_UNITS, Dates, History
from simulate.histories.sales_calendar import NO_CALENDAR
from simulate.support.arrays import Ints
from simulate.support.errors import InputError
from tightness.formats.columns import Columns
from tightness.formats.filters import Condition
from tightness.formats.history_columns.date_columns import DateColumn, DateReader
from tightness.formats.history_columns.fields import Field
from tightness.formats.history_columns.offer_times import OfferTimes
from tightness.formats.spreadsheet_cells import Mask, is_error, missing_cells, picked, warn

_MOST = {"nights": MOST_NIGHTS, "units": MOST_UNITS}


def read_counts(table: Columns, names: Sequence[str], rows: Ints, what: str) -> Ints:
    """The nights or the units in these rows, added up over columns. An empty cell counts 0."""
    total = np.zeros(len(rows))
    for name in names:
        numbers = table.numbers(name, rows, signed=True)
        table.refuse_errors(name, rows[np.isnan(numbers)])
        numbers = np.nan_to_num(numbers)
        wrong = (numbers < 0) | (numbers % 1 != 0)
        if wrong.any():
            raise InputError(
                f"{table.quoted(name, rows[np.argmax(wrong)])} cannot be a number of {what}. Give "
                "a whole number, at least 0."
            )
        total += numbers
    _check_limit(table, names[0], rows, total, what)
    return total.astype(np.int64)


def nights_until(leaving: DateColumn, timing: OfferTimes, reader: DateReader) -> Ints:
    """The nights from each row's season up to the day of leaving."""
    source = leaving.source
    seasons = timing.seasons
    if seasons.dates is None or timing.timeline.kind in ("week", "month"):
        raise InputError(
            "--until counts nights from the season's date, so the seasons must be days. Give the "
            "date of arrival as --season, or count the seasons with --nights."
        )
    arrivals = seasons.dates.astype("datetime64[D]")[seasons.which]
    nights = reader.days(leaving) - arrivals.astype(np.int64)
    if (nights < 0).any():
        row = int(np.argmax(nights < 0))
        raise InputError(
            f"{source.quoted(row)} is before the arrival on {arrivals[row]}. Correct one of them."
        )
    _check_limit(source.table, source.names[0], source.rows, nights, "nights")
    return nights


def check_one_season_a_night(timing: OfferTimes) -> None:
    """A stay goes on in the next day's season, so there must be just one."""
    dates = timing.seasons.dates
    if dates is not None and len(np.unique(dates.astype("datetime64[D]"))) < len(dates):
        raise InputError(
            "A stay needs one season for each night, but some days have several. Add --every day "
            "if the seasons have times of day, or choose one hotel or product with --where."
        )


def having_some(counts: Ints, table: Columns, name: str, rows: Ints, what: str) -> Mask:
    """The bookings with at least one night, or one unit. The others are counted in a warning."""
    some = counts > 0
    if not some.any():
        raise InputError(f"No booking has any {what} in column {table.titles[name]!r}. Check it.")
    if not some.all():
        warn(
            f"{(~some).sum():,} of {len(rows):,} bookings have no {what}, and were left out. The "
            f"first is in {table.place(name, rows[np.argmin(some)])}."
        )
    return some


class Cancellations:
    """Which rows were cancelled: those that meet any of the `conditions`, or else that have a date.

    With conditions, the column `name` may hold a date in every row, and is read only in theirs.
    """

    def __init__(
        self, table: Columns, name: str | None, conditions: Sequence[Condition], rows: Ints
    ) -> None:
        self._has_date = np.zeros(len(rows), bool)
        if name is not None:
            self._has_date = ~missing_cells(picked(table.cells[name], rows))
        self.cancelled = self._has_date
        if conditions:
            met = [each.matches(table.cells[each.column])[rows] for each in conditions]
            self.cancelled = np.any(met, axis=0)
            self._has_date &= self.cancelled
        self.column: DateColumn | None = None
        if name is not None and self._has_date.any():
            remedy = f"For a column of marks, use --cancelled-if '{name}=VALUE'."
            source = Field.read(table, name, rows[self._has_date])
            if not (source.holds_dates() or source.holds_numbers() or is_error(source.cells[0])):
                raise InputError(f"{source.quoted(0)} is not a date of cancelling. {remedy}")
            self.column = DateColumn.required(source, "--cancelled", remedy)

    def days(self, reader: DateReader) -> Dates:
        """By row, the day of cancelling, or NaT."""
        days = np.full(len(self.cancelled), np.datetime64("NaT", "D"))
        if self.column:
            days[self._has_date] = reader.days(self.column).astype("datetime64[D]")
        return days

    def check(self, history: History) -> None:
        """Refuse a cancellation that came before its booking."""
        if self.column is None:
            return
        if history.moments is None:
            raise InputError(
                f"{NO_CALENDAR} So --cancelled has no meaning. To take cancelled bookings as "
                "no-shows, use --cancelled-if alone."
            )
        booked = history.moments.astype("datetime64[D]")
        early = np.flatnonzero(history.cancelled_on < booked)
        if len(early):
            offer = early[np.argmin(history.rows[early])]
            source = self.column.source
            row = source.table.row_numbers[source.rows].searchsorted(history.rows[offer])
            raise InputError(
                f"{source.quoted(int(row))} is before the booking was made, on {booked[offer]}. "
                "Correct it, or leave it empty if the booking was not cancelled."
            )


def _check_limit(table: Columns, name: str, rows: Ints, counts: np.ndarray, what: str) -> None:
    if (over := counts > _MOST[what]).any():
        row = int(np.argmax(over))
        raise InputError(
            f"{table.place(name, rows[row])}: a booking of {counts[row]:,.15g} {what} is above the "
            f"limit of {_MOST[what]:,}. Correct it, or leave the row out."
        )
