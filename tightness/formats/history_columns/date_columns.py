"""A history's columns of dates. One order of day and month, and one clock, serve all."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field

from simulate.support.arrays import Ints
from simulate.support.errors import InputError
from tightness.formats.calendars.clocks import DAY
from tightness.formats.calendars.date_forms import DateForm
from tightness.formats.calendars.dates import ORDERS, half_converted, possible_orders
from tightness.formats.calendars.durations import DateCount
from tightness.formats.calendars.timestamps import Timestamps, WallTimes
from tightness.formats.calendars.zones import local_zone, other_zone_in, zone_in_title
from tightness.formats.history_columns.fields import Field
from tightness.formats.spreadsheet_cells import warn


@dataclass(frozen=True)
class DateColumn:
    """A column, taken apart as dates or times of day."""

    source: Field
    stamps: Timestamps
    count: DateCount | None = None  # if it holds numbers that stand for dates

    @property
    def remarks(self) -> str:
        """Where a zone may be named for all the cells: the title, and the end of the first cell."""
        if list(self.stamps.zones) != [None]:
            return self.source.title
        return f"{self.source.title}; {self.source.cells[0]}"

    @classmethod
    def of_text(cls, source: Field) -> DateColumn:
        """A column that is written as dates or as times of day."""
        return cls(source, Timestamps.read(source.cells, source.which, source.quoted))

    @classmethod
    def of_numbers(cls, source: Field) -> DateColumn | None:
        """A column of numbers, if they may stand for dates."""
        if not (found := source.date_numbers()):
            return None
        numbers, count = found
        times = count.since_1970(numbers)
        return cls(
            source, Timestamps(clocks=times, quoted=source.quoted, zones=[count.zone]), count
        )

    @classmethod
    def required(cls, source: Field, flag: str, remedy: str) -> DateColumn:
        """A column that must hold dates, because `flag` needs them."""
        column = cls.of_numbers(source) if source.holds_numbers() else cls.of_text(source)
        if column is None:
            raise InputError(f"{source.quoted(0)} is a number, but {flag} needs dates. {remedy}")
        if not column.stamps.dated:
            raise InputError(f"{source.quoted(0)} has no date, which {flag} needs. {remedy}")
        return column


@dataclass(kw_only=True)
class DateReader:
    """Turns the date columns of one table into times. The options are those of `load_history`."""

    order: str | None
    usual_order: str | None  # that of another file, for where this one leaves it open
    zone: dt.tzinfo | None
    from_zone: dt.tzinfo | None
    columns: list[DateColumn] = field(default_factory=list)  # all that may settle the order

    def written(self, column: DateColumn) -> Ints:
        """Each row's time as it is written, in microseconds from 1970."""
        return column.stamps.written(self._orders(column))

    def read(self, column: DateColumn, dates_stay: bool = True) -> WallTimes:
        """Each row's time on the history's clock.

        If `dates_stay`, a column of midnights stands for dates, which no zone moves.
        """
        stamps = column.stamps
        title = column.source.title
        written = self.written(column)
        if column.count:
            warn(f"The numbers in column {title!r} were read as {column.count.meaning}.")
        if (swapped := half_converted(stamps.readings)) is not None:
            warn(
                f"{stamps.quoted_date(swapped)} may have its day and month swapped. In this column "
                "only the days past the 12th are still text, as happens when a spreadsheet opens "
                "dates in the wrong order. Use the original export, or import the column as text."
            )
        if not (written % DAY).any() and (dates_stay or list(stamps.zones) == [None]):
            return WallTimes(written, written, self.zone)
        unmarked = self.unmarked_zone(column)
        if unmarked and self.zone not in (None, unmarked) and not stamps.dated:
            raise InputError(
                f"{stamps.quoted(0)} has no date, so it cannot be moved from {unmarked} to "
                f"{self.zone}. Give the date's column too, as in --time date --time {title!r}."
            )
        on_our_clock = self.zone if unmarked is None and None in stamps.zones else None
        if on_our_clock and (other := other_zone_in(column.remarks, on_our_clock)):
            warn(
                f"Column {title!r} mentions {other}, but its times were taken to be in {self.zone}"
                " already. To convert them, name their own place with --from-timezone."
            )
        return stamps.on_one_clock(written, self.zone, unmarked)

    def days(self, column: DateColumn) -> Ints:
        """Each row's day, from 1970."""
        return self.read(column).wall // DAY

    def unmarked_zone(self, column: DateColumn) -> dt.tzinfo | None:
        """The zone of the column's timestamps that name none, if the user or its title says."""
        return self.from_zone or zone_in_title(column.remarks)

    def settled_order(self) -> str | None:
        """The order of day and month in this table, if it is known."""
        orders = (self._orders(column) for column in self.columns if _depends_on_order(column))
        return next((ORDERS[each[0]] for each in orders if len(each) == 1), self.order)

    def form(self, column: DateColumn | None) -> DateForm:
        """How to read one more cell of `column`, or a date that the user types."""
        if column is None:
            return DateForm(order=self.settled_order(), local=self.zone)
        return DateForm(
            order=self.settled_order(),
            local=local_zone(self.zone, self.unmarked_zone(column)),
            zones=tuple(column.stamps.zones),
            ranges=column.stamps.ranges,
            count=column.count,
        )

    def _orders(self, column: DateColumn) -> list[int]:
        """The orders in which a column may be. Where it is silent, the other columns may tell."""
        if self.order is not None:
            return [ORDERS.index(self.order)]
        orders = possible_orders(column.stamps.readings)
        others = [each for each in self.columns if each is not column and _depends_on_order(each)]
        hints = [possible_orders(each.stamps.readings) for each in others]
        if self.usual_order is not None:
            hints.append([ORDERS.index(self.usual_order)])
        for hint in hints:
            orders = [order for order in orders if order in hint] or orders
        return orders


def _depends_on_order(column: DateColumn) -> bool:
    return any(each[0] != each[1] for each in column.stamps.readings)
