"""The order in time of labels that are not whole dates, such as quarters or days with no year."""

import datetime as dt
import re

import numpy as np

from simulate.support.arrays import Ints
from tightness.formats.calendars.dates import month_number, read_date, weekday_number

_MONTH_AND_NUMBER = re.compile(r"([^\W\d]{3,})\.?[-/ ']+(\d\d?)")
_YEAR_FIRST = re.compile(r"(?:fy ?)?((?:19|20)\d\d)[-/. ]*(?:q|h|w|wk|kw|week|(?<=\.)) ?(\d\d?)")
_YEAR_LAST = re.compile(
    r"(?:q|h|w|wk|kw|week|(?=\d+\.\d{4})) ?(\d\d?)[-/., ]+(?:fy ?)?(\d\d(?:\d\d)?)"
)
_WITH_YEAR = re.compile(r"(?:.*?\D)??((?:19|20)\d\d)(?:\D.*)?")
_NUMBERED_PERIOD = re.compile(r"(?:q|w|wk|kw|week|day|night|month|period|round|season)\W*", re.I)
_LEAP_YEAR = 2000  # in which every day and month is a date


def in_time(labels: list[str]) -> list[str] | None:
    """The labels, earliest first, if all are like ``Mar-25``, ``2025-Q1`` or ``03.2025``."""
    keys: list[tuple[int, int]]
    if pairs := _matched(_YEAR_FIRST, labels):
        keys = [(int(year), int(part)) for year, part in pairs]
    elif pairs := _matched(_YEAR_LAST, labels):
        keys = [(int(year), int(part)) for part, year in pairs]
    elif pairs := _matched(_MONTH_AND_NUMBER, labels):
        months, numbers = zip(*((month_number(name), int(n)) for name, n in pairs), strict=True)
        # A number that varies more than the month does is a day, and the label has no year.
        if not all(months) or len(set(numbers)) > len(set(months)):
            return None
        keys = list(zip(numbers, months, strict=True))
    else:
        return None
    return [label for _, label in sorted(zip(keys, labels, strict=True))]


def in_the_year(labels: list[str]) -> list[str] | None:
    """The labels, earliest first, if all are months or days with no year: ``April``, ``30.03``.

    They keep the order given if it fits in a year, with no pause of half a year. Otherwise they
    begin after the longest stretch of the year that has none, so that November precedes January.
    """
    if not (ways := _days_of_the_year(labels)):
        return None
    days = max(ways, key=lambda days: _gaps(np.sort(days)).max())
    steps = np.diff(days) % 366
    if steps.sum() < 366 and steps.max(initial=0) < 183:
        return labels
    order = np.argsort(days, kind="stable")
    first = int(np.argmax(_gaps(days[order])))
    return [labels[at] for at in np.roll(order, -first)]


def out_of_order(labels: list[str]) -> bool:
    """Whether the labels suggest another order than theirs.

    They do by their years or their weekdays, or if they differ only in a number that counts down
    or that numbers periods, as in ``Week 10``, ``Week 2``.
    """
    years = _matched(_WITH_YEAR, labels)
    if years != sorted(years):
        return True
    weekdays = [day for label in labels if (day := weekday_number(label)) is not None]
    if len(weekdays) == len(labels):
        return bool((np.diff(weekdays) % 7).sum() >= 7)
    numbers = [re.findall(r"\d{1,9}", label) for label in labels]
    stems = {re.sub(r"\d+", "", label) for label in labels}
    if len(stems) > 1 or {*map(len, numbers)} != {1}:
        return False
    counted = [int(number) for (number,) in numbers]
    if _NUMBERED_PERIOD.fullmatch(stems.pop()):
        return counted != sorted(counted)
    return len(counted) > 2 and counted == sorted(counted, reverse=True)


def starts_again(ranks: Ints) -> bool:
    """Whether `ranks`, read down or up, drop once and rise again, as the months 11, 12, 1, 2 do."""
    return bool(np.ptp(ranks) > 1) and any(
        (np.diff(run) < 0).sum() == 1 and run[-1] < run[0] for run in (ranks, ranks[::-1])
    )


def _matched(form: re.Pattern[str], labels: list[str]) -> list[tuple[str, ...]]:
    """The parts of each label, or nothing unless all have this form."""
    found = []
    for label in labels:
        if not (match := form.fullmatch(label.casefold())):
            return []
        found.append(match.groups())
    return found


def _days_of_the_year(labels: list[str]) -> list[Ints]:
    """Each label's day of the year when read day-first, and month-first, where all have one."""
    readings = []
    for label in labels:
        whole = f"1 {label}" if month_number(label.rstrip(".")) else label.rstrip(".")
        readings.append(read_date(f"{whole} {_LEAP_YEAR}"))
        if not any(readings[-1]):
            return []
    new_year = dt.date(_LEAP_YEAR, 1, 1)
    ways = ([each[order] for each in readings] for order in (0, 1))
    return [np.array([(day - new_year).days for day in way if day]) for way in ways if all(way)]


def _gaps(days: Ints) -> Ints:
    """The days before each of these rising days of the year, back to the one before it."""
    return np.diff(days, prepend=days[-1] - 366)
