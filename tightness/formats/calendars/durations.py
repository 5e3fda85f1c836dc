"""Numbers and text that measure time: lengths of time, and counts that stand for dates."""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np

from simulate.support.arrays import Floats, Ints
from tightness.formats.calendars.clocks import DAY, SECOND

_NUMBER = r"\d{1,9}(?:\.\d+)?"
_IN_WORDS = re.compile(
    rf"(?:(?P<days>[-+]?{_NUMBER}) ?(?:days?|d),? ?)?"
    r"(?:\+?(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?))?)?"
)
_ISO = re.compile(
    rf"P(?=.*\d)(?:(?P<weeks>{_NUMBER})W)?(?:(?P<days>{_NUMBER})D)?"
    rf"(?:T(?:(?P<hours>{_NUMBER})H)?(?:(?P<minutes>{_NUMBER})M)?(?:(?P<seconds>{_NUMBER})S)?)?"
)
_SECONDS_IN = {"weeks": 604800, "days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def length_in_days(cell: Any) -> float | None:
    """A length of time such as ``2 days 06:00``, ``30:00`` or ``P2DT6H``; None for other cells."""
    if isinstance(cell, np.timedelta64):
        return float(cell / np.timedelta64(1, "D"))
    if isinstance(cell, dt.timedelta):
        return cell / dt.timedelta(days=1)
    text = str(cell).strip() if isinstance(cell, str | dt.time) else ""
    if not text or not (match := _IN_WORDS.fullmatch(text) or _ISO.fullmatch(text)):
        return None
    parts = match.groupdict("0")
    return sum(float(count) * _SECONDS_IN[unit] for unit, count in parts.items()) / 86400


class DateCount(NamedTuple):
    """A way in which numbers from `least` to `most` stand for timestamps."""

    meaning: str
    least: float
    most: float
    step: int  # the microseconds in 1
    at_1970: int
    zone: dt.timedelta | None = None

    def since_1970(self, numbers: Floats) -> Ints:
        """The timestamps in microseconds, rounded to milliseconds as such numbers are."""
        return np.round((numbers - self.at_1970) * (self.step / 1000)).astype(np.int64) * 1000


def date_count(numbers: Floats, from_1904: bool) -> DateCount | None:
    """The way of counting that fits all `numbers`. A workbook says if it counts `from_1904`."""
    year, at_1970 = (1904, 24107) if from_1904 else (1900, 25569)
    counts = (
        DateCount(f"a spreadsheet's days since {year}", 2e4, 8e4, DAY, at_1970),
        DateCount("seconds since 1970 in UTC", 1e8, 5e9, SECOND, 0, dt.timedelta()),
        DateCount("milliseconds since 1970 in UTC", 1e11, 5e12, 1000, 0, dt.timedelta()),
    )
    least, most = numbers.min(), numbers.max()
    return next((each for each in counts if each.least <= least and most <= each.most), None)
