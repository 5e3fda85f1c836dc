"""Calendar dates as people write them.

A date such as 01/02/2024 can be read in several orders. Each is read in all of them, and the dates
that allow only one order settle the rest.
"""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from simulate.support.errors import InputError

ORDERS = ("day-first", "month-first", "year-first")
DateReadings = tuple[dt.date | None, ...]  # a date in each of the orders; None where it is none

_NUMERIC = re.compile(
    r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? )?"
    r"(\d{1,4}) ?[-./ 年년] ?(\d{1,2}) ?[-./ 月월] ?(\d{1,4})[.日일]?",
    re.IGNORECASE,
)
_MONTH = re.compile(r"([12]\d{3})[-/](\d\d)|(\d\d?)[-/]([12]\d{3})")
_ISO = re.compile(r"[12]\d{7}|\d{4}-?W\d\d(?:-?\d)?")
_MONTH_NAMES = (
    "januar jänner janvier janv enero ene janeiro gennaio gen januari",
    "februar février févr fév febrero fevereiro fev febbraio februari",
    "märz mär mrz mars marzo março maart mrt",
    "avril avr abril abr aprile",
    "mai mayo maio maggio mag mei",
    "juni juin junio junho giugno giu",
    "juli juillet juil julio julho luglio lug",
    "août agosto ago augustus",
    "septembre septiembre setembro set settembre",
    "oktober okt octobre octubre outubro out ottobre ott",
    "novembre noviembre novembro",
    "dezember dez décembre déc diciembre dic dezembro dicembre",
)


def read_date(text: str) -> DateReadings:
    """`text`, which holds no time of day, in each order. A month alone stands for its 1st."""
    if match := _NUMERIC.fullmatch(text):
        a, b, c = match.groups()
        if len(a) > 2:
            return (_date(a, b, c),) * 3
        if len(c) > 2:
            return _date(c, b, a), _date(c, a, b), None
        return _date(c, b, a), _date(c, a, b), _date(a, b, c)
    if match := _MONTH.fullmatch(text):
        return (_date(match[1] or match[4], match[2] or match[3], "1"),) * 3
    with suppress(ValueError):
        if _ISO.fullmatch(text):
            return (dt.date.fromisoformat(text),) * 3
    if not names_a_month(text):
        return (None,) * 3
    found = _in_words(text, year_first=False)
    return found, found, found if re.search(r"\d{4}", text) else _in_words(text, year_first=True)


def looks_like_a_date(text: str) -> bool:
    """Whether `text` has the shape of a whole date, be it a possible one or not."""
    if match := _NUMERIC.fullmatch(text):
        return 4 in (len(match[1]), len(match[3])) or (len(match[3]) == 2 and any(read_date(text)))
    return any(read_date(text))


def names_a_month(text: str) -> bool:
    """Whether `text` has digits, and a month among its words."""
    words = re.findall(r"[^\W\d]{3,}", text) if re.search(r"\d", text) else []
    return any(map(month_number, words))


def month_number(name: str) -> int:
    """The month with this name or abbreviation, from 1; or 0 if there is none."""
    return _parser().info.month(name) or 0


def weekday_number(name: str) -> int | None:
    """The day of the week with this English name or abbreviation, from 0 for Monday."""
    number: int | None = _parser().info.weekday(name)
    return number


def possible_orders(readings: Sequence[DateReadings]) -> list[int]:
    """The orders that read the most dates. Few write 24/03/01 for 2024, so it needs a reason."""
    failures = [sum(each[order] is None for each in readings) for order in range(3)]
    orders = [order for order in range(3) if failures[order] == min(failures)]

    def span(order: int) -> int:
        days = [day.toordinal() for each in readings if (day := each[order])]
        return max(days, default=0) - min(days, default=0)

    if orders[:-1] and orders[-1] == 2 and span(2) >= min(map(span, orders[:-1])):
        orders.pop()
    return orders


def half_converted(readings: Sequence[DateReadings]) -> int | None:
    """A date whose day and month a spreadsheet may have swapped, if the column looks so damaged.

    A spreadsheet that expects the other order makes 11/03/2025 the 3rd of November, and leaves
    13/03/2025 as text. Then no finished date has a day past 12, and every text has.
    """
    finished = {at: each[0] for at, each in enumerate(readings) if each[0] and len(set(each)) == 1}
    texts = [each for at, each in enumerate(readings) if at not in finished]
    if not texts or any(each[0] and each[1] for each in texts):
        return None
    if any(day.day > 12 for day in finished.values()):
        return None
    return next((at for at, day in finished.items() if day.day != day.month), None)


def settled(
    readings: Sequence[DateReadings], orders: Sequence[int], quoted: Callable[[int], str]
) -> list[dt.date]:
    """The dates on which all `orders` agree. `quoted` shows the cell that a reading is from."""
    dates = []
    for at, each in enumerate(readings):
        if not any(each):
            raise InputError(
                f"{quoted(at)} is not a date. Write it with its year, as in 2025-03-31 14:05."
            )
        if (date := each[orders[0]]) is None:
            raise InputError(
                f"{quoted(at)} is not a date when read {ORDERS[orders[0]]}, as the column is. "
                "Write all dates one way, and name it with --dates."
            )
        dates.append(date)
    for at, each in enumerate(readings):
        if len(meanings := {each[order]: order for order in reversed(orders)}) > 1:
            ways = sorted((order, day) for day, order in meanings.items() if day)
            raise InputError(
                f"{quoted(at)} is ambiguous: it may be "
                f"{' or '.join(f'{day.day} {day:%B %Y}' for _, day in ways)}. Say which with "
                f"{' or '.join(f'--dates {ORDERS[order]}' for order, _ in ways)}."
            )
    return dates


def _date(year: str, month: str, day: str) -> dt.date | None:
    century = {2: 1900 if int(year) >= 69 else 2000, 4: 0}.get(len(year))
    try:
        return None if century is None else dt.date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _in_words(text: str, year_first: bool) -> dt.date | None:
    """The parser fills in what is missing from a default, so two defaults show what that is."""
    try:
        one, other = (
            _parser().parse(text, default, ignoretz=True, yearfirst=year_first)
            for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 2))
        )
    except (ValueError, ArithmeticError):
        return None
    whole = one == other or (one.year == other.year and len(re.findall(r"\d+", text)) == 1)
    return one.date() if whole and one.time() == dt.time() and one.year >= 1000 else None


@cache
def _parser() -> Any:
    from dateutil.parser import parser, parserinfo

    pairs = zip(parserinfo.MONTHS, _MONTH_NAMES, strict=True)
    words = {
        "MONTHS": [(*english, *others.split()) for english, others in pairs],
        "JUMP": [*parserinfo.JUMP, "de", "er", "the"],
    }
    return parser(type("Words", (parserinfo,), words)())
