"""Reading one more time in the form that a table's column had, as a live rule must."""

import datetime as dt
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulate.support.errors import InputError
from tightness.formats.calendars.clocks import EPOCH, MICROSECOND, WrittenZone, split
from tightness.formats.calendars.dates import ORDERS, possible_orders, read_date, settled
from tightness.formats.calendars.durations import DateCount, length_in_days
from tightness.formats.calendars.zones import zone_of_cell


@dataclass(frozen=True, kw_only=True)
class DateForm:
    """What a column's cells settled, and a single cell cannot."""

    order: str | None = None  # one of ORDERS
    local: dt.tzinfo | None = None  # the zone whose abbreviations are meant
    zones: tuple[WrittenZone, ...] = ()  # those that the cells named
    ranges: bool = False  # whether 08:00-09:00 is a range, and not a time with an offset
    count: DateCount | None = None  # if numbers stood for timestamps

    def __call__(self, cell: Any) -> Any:
        """`cell` as a datetime or a time of day. What is neither is returned as it is."""
        if isinstance(cell, numbers.Real) and not isinstance(cell, np.timedelta64) and self.count:
            return self._counted(self.count, cell)
        if not isinstance(cell, str):
            return cell
        date, clock, written_zone = split(cell)
        readings = read_date(date)
        if clock is None or not cell.strip() or (date and not any(readings)):
            return cell
        if not date:
            return (EPOCH + clock * MICROSECOND).time()
        orders = [ORDERS.index(self.order)] if self.order else possible_orders([readings])
        (day,) = settled([readings], orders, lambda _: repr(cell))
        zone = None if self.ranges else zone_of_cell(written_zone, self.local, day.year)
        if zone is None and not self.ranges and written_zone not in (None, *self.zones):
            raise InputError(f"{cell!r} is in an unknown time zone. Write its offset: +05:30.")
        return dt.datetime.combine(day, dt.time(), zone) + clock * MICROSECOND

    def _counted(self, count: DateCount, number: Any) -> Any:
        if not count.least <= number <= count.most:
            return number
        moment = EPOCH + int(count.since_1970(np.array(float(number)))) * MICROSECOND
        return moment if count.zone is None else moment.replace(tzinfo=dt.UTC)


def read_length(cell: Any) -> Any:
    """`cell` as a number of days, if it is a length of time; and else as it is."""
    days = length_in_days(cell)
    return cell if days is None else days
