"""What the times of a history mean.

Inside the package a time is a number that rises through the season. A timeline turns a time in
the user's own terms into that number, and back.
"""

from __future__ import annotations

import datetime as dt
import math
import numbers
import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np

from simulate.support.arrays import Floats
from simulate.support.errors import InputError

_DAY = dt.timedelta(days=1)
_LONGEST_SEASON = {"day": 1, "week": 7, "month": 31}  # in days
_TIME_OF_DAY = re.compile(r"\d\d?:[\d:.]+")
_A_MONDAY_THE_1ST = dt.datetime(2001, 1, 1)


class _NotATimeError(InputError):
    """What was given is no date or timestamp."""


@dataclass(frozen=True)
class Timeline:
    """How a history tells the time.

    ======  ==========================================  ==========================================
    kind    The user gives                              Inside, a time is
    ======  ==========================================  ==========================================
    number  a number that rises                         that number
    lead    a number that falls                         its negative
    dated   a timestamp, and the season is a date       days from that date, negative before it
    opened  a timestamp, and the season is not a date   days from the season's first offer
    day     a timestamp, cut into days                  days from midnight
    week    a timestamp, cut into weeks                 days from Monday's midnight
    month   a timestamp, cut into months                days from midnight on the 1st
    ======  ==========================================  ==========================================

    A time of day with no date has the kind day too. Days are measured on the wall clock of `zone`,
    or of the timestamp itself where there is none.
    """

    kind: Literal["number", "lead", "dated", "opened", "day", "week", "month"] = "number"
    column: str = "time"
    zone: dt.tzinfo | None = None
    hours_ahead: float | None = None  # of UTC, give or take summer time
    _: KW_ONLY
    season_column: str = ""  # the title of the seasons' column; empty if timestamps were cut
    date_order: str | None = None  # "day-first", "month-first" or "year-first", if the file had one
    unmarked_zone: dt.tzinfo | None = None  # of a timestamp that names none, if it is not `zone`
    # The reader of the file supplies these two. They turn a time, or a season's date, that is
    # written as the file wrote it into a datetime or a number, and return anything else unchanged.
    read_time: Callable[[Any], Any] | None = field(default=None, compare=False, repr=False)
    read_date: Callable[[Any], Any] | None = field(default=None, compare=False, repr=False)

    def keeps_time_with(self, hours_ahead: float | None) -> bool:
        """Whether a clock that is so many hours ahead of UTC may be this one, in another season."""
        return (
            hours_ahead is None
            or self.hours_ahead is None
            or abs(hours_ahead - self.hours_ahead) <= 1
        )

    @property
    def unit(self) -> str:
        """What a time in the user's terms measures, for a heading or an axis."""
        return {
            "dated": "days from the season's date",
            "opened": "days from the season's first offer",
            "day": "days from midnight",
            "week": "days from the start of Monday",
            "month": "days from the start of the month",
        }.get(self.kind, self.column)

    def own(self, times: Floats) -> Floats:
        """Times that rise, as the user writes them: a lead falls."""
        return 0.0 - times if self.kind == "lead" else times

    def words(self, time: float) -> str:
        """One rising time as a person would say it."""
        if self.kind in ("number", "lead"):
            return f"{self.column} {float(self.own(np.array(time))):.12g}"
        if self.kind in ("dated", "opened"):
            return f"{time:z.6g} {self.unit}"
        moment = _A_MONDAY_THE_1ST + dt.timedelta(days=time)
        forms = {"day": "%H:%M:%S", "week": "%a %H:%M:%S", "month": f"day {moment.day} %H:%M:%S"}
        return moment.strftime(forms[self.kind])

    def rising(self, time: Any, origin: Any = None) -> float:
        """The rising number for a time that the user gives.

        Where times count from the season's date, or from its first offer, that is the `origin`.
        """
        if self.read_time:
            time = self.read_time(time)
        if isinstance(time, dt.timedelta | np.timedelta64):
            time = np.timedelta64(time) / np.timedelta64(1, "D")
        if isinstance(time, numbers.Real) and not isinstance(time, bool):
            if math.isnan(time):
                raise InputError("A time is NaN. Give the time at which the offer came.")
            if self.kind in _LONGEST_SEASON and not 0 <= float(time) <= _LONGEST_SEASON[self.kind]:
                raise InputError(
                    f"A number counts {self.unit}, so {time} is outside the {self.kind}. Give a "
                    "timestamp, or text such as '2025-03-31 14:05'."
                )
            return -float(time) if self.kind == "lead" else float(time)
        if self.kind in ("number", "lead"):
            raise InputError(
                f"A time must be a number, as in {self.column!r}, but it is {time!r:.60}."
            )
        if self.kind == "day" and _TIME_OF_DAY.fullmatch(str(time)):
            hours, _, rest = str(time).partition(":")
            time = f"2001-01-01 {hours.zfill(2)}:{rest}"
        moment = self._on_the_wall(time, self.unmarked_zone)
        midnight = dt.datetime.combine(moment.date(), dt.time())
        if self.kind == "day":
            return (moment - midnight) / _DAY
        if self.kind == "week":
            return (moment - (midnight - moment.weekday() * _DAY)) / _DAY
        if self.kind == "month":
            return (moment - midnight.replace(day=1)) / _DAY
        if origin is None:
            raise InputError(
                f"The time {time} needs its season's date. Pass season=, or give the time as a "
                f"number of {self.unit}."
            )
        if self.kind == "opened":
            first_offer = self.read_time(origin) if self.read_time else origin
            return (moment - self._on_the_wall(first_offer, self.unmarked_zone)) / _DAY
        return (moment - self.moment(origin)) / _DAY

    def moment(self, date: Any, name: str = "season") -> dt.datetime:
        """A date or timestamp that the user gave as `name`, on the history's wall clock."""
        try:
            return self._on_the_wall(self.read_date(date) if self.read_date else date, None)
        except _NotATimeError:
            raise InputError(
                f"{name} is {date!r:.60}, which is not a date. Write it as in 2025-03-31."
            ) from None

    def _on_the_wall(self, time: Any, unmarked_zone: dt.tzinfo | None) -> dt.datetime:
        moment = time.astype("datetime64[us]").item() if isinstance(time, np.datetime64) else time
        try:
            if isinstance(moment, str):
                moment = dt.datetime.fromisoformat(moment.strip())
            elif not isinstance(moment, dt.datetime):
                moment = dt.datetime.combine(moment, dt.time())
            if unmarked_zone and not moment.tzinfo:
                moment = moment.replace(tzinfo=unmarked_zone)
            if moment.tzinfo and self.zone:
                moment = moment.astimezone(self.zone)
        except (TypeError, ValueError):
            raise _NotATimeError(
                f"{time!r:.60} is not a time. Give a date, a datetime, text such as "
                f"'2025-03-31 14:05', or a number of {self.unit}."
            ) from None
        offset = moment.utcoffset()
        if offset is not None and not self.keeps_time_with(offset / dt.timedelta(hours=1)):
            raise InputError(
                f"{time} is not on the history's clock. Give its local time, or load the history "
                "with timezone=."
            )
        return dt.datetime.combine(moment.date(), moment.time())
