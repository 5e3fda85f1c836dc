"""Taking one cell apart into its date, its time of day and its time zone.

``datetime.fromisoformat`` reads ISO 8601. The patterns here find the time of day in any other
text, and what is left over is the date, which `dates` reads. Times are whole microseconds.
"""

import datetime as dt
import re
import unicodedata
from contextlib import suppress
from typing import Any, NamedTuple

SECOND = 10**6
HOUR = 3600 * SECOND
DAY = 24 * HOUR
MICROSECOND = dt.timedelta(microseconds=1)
EPOCH = dt.datetime(1970, 1, 1)

# A zone as a cell gives it: a name such as CET or Europe/Oslo, an offset from UTC, or none.
WrittenZone = str | dt.timedelta | None

# fromisoformat would also take other text, such as 2025-03-31 14.05 or the hours in
# 2025-03-31 08-09, and get it wrong.
ISO = re.compile(
    r"(?:\d{4}-\d\d-\d\d|\d{8})(?! \d\d-\d\d$)"
    r"(?:[T ]\d\d(?::?\d\d(?::?\d\d(?:[.,]\d+)?)?)?(?:Z|[-+]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
_AM_PM = r"[AaPp]\.?[ ]?[Mm]\b\.?"
CLOCK = re.compile(
    rf"""(?<!\d)(?P<hour>\d\d?)
    (?: [:h](?P<minute>\d\d) (?::(?P<second>\d\d) (?:[.,](?P<fraction>\d+))?)? (?!\d)
      | (?<![-/.]\d)(?<![-/.]\d\d) (?=[ _-]?{_AM_PM}) )  # an hour alone, if it ends no date
    (?:[ _-]?(?P<am_pm>{_AM_PM}) | [ ]Uhr)?""",
    re.VERBOSE,
)
_ZONE = re.compile(
    rf"""(?:[ ]?(?:
        (?:UTC|GMT)?[ ]?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?
        (?![\d:./h-]|[ ]?{_AM_PM})  # or else it is the end of a range
      | (?P<name>[A-Z][a-z]+/[\w/-]+ | (?:[A-Z]{{1,4}}T|UTC|MSK|WIB|WITA|M?E?S?Z)\b) ))?
    (?:[ ]?\[[\w/+-]+\] | [ ]\([\w /]+\) | (?<=\d)[ ][A-Z]{{3,5}}$)?  # the zone once more""",
    re.VERBOSE,
)
_UNTIL = re.compile(r" ?(?:[-~/]|to |bis )")
_DATE_RANGE = re.compile(r"(.*\d{4}.*?) (?:[-~]|to|bis) .*\d{4}.*")
_HOUR_RANGE = re.compile(rf"(?:^|(?<=[\d.] ))([012]?\d)h?( - |-)([012]?\d)h?( ?{_AM_PM})?$")
_HOUR_ALONE = re.compile(r"(\d+[-/.]\d\d?[-/.]\d+)[ T]([012]?\d)h?")
_DOTTED_CLOCK = re.compile(
    rf"(?:(?<=\d\d )|^(?=.*[Mm]))(\d\d?)\.(\d\d)(?:\.(\d\d)(?:\.\d+)?)?(?= ?(?:{_AM_PM})?$)"
)
_DOTTED_RANGE = re.compile(r"(?<!\S)(\d\d?)\.(\d\d) ?- ?(\d\d?)\.([0-5][05])$")
_COMPACT_CLOCK = re.compile(r"(\d{8})[T ]?(\d\d)(?:(\d\d)|(?<=T..))(\d\d)?(?!\d)")
_COMPACT_AM_PM = re.compile(rf"(?<!\S)(0?\d|1[0-2])([0-5]\d)()(?= ?{_AM_PM})")
_EAST_ASIAN_CLOCK = re.compile(r"(\d\d?)[時时点시](?: ?(\d\d?)[分분])?(?: ?(\d\d?)[秒초])?")
_EAST_ASIAN_AM = re.compile("오전|上午|午前|凌晨|早上")
_EAST_ASIAN_PM = re.compile("오후|下午|午後|中午|晚上")
_AM_PM_FIRST = re.compile(r"(?<![A-Za-z])([AP]M) ?(\d\d?[:.][\d:.]+)")


class CellParts(NamedTuple):
    """A cell, taken apart. A range of times stands for its start."""

    date: str  # empty if the cell is a time of day alone
    clock: int | None  # from midnight; None for an impossible time, such as 25:00
    zone: WrittenZone = None


def split(cell: Any) -> CellParts:
    """Take `cell` apart. A date alone has the clock 0."""
    if isinstance(cell, dt.datetime | dt.time):
        seconds = (cell.hour * 60 + cell.minute) * 60 + cell.second
        date = cell.date().isoformat() if isinstance(cell, dt.datetime) else ""
        return CellParts(date, seconds * SECOND + cell.microsecond, cell.utcoffset())
    text = tidied(cell)
    if (first := _AM_PM_FIRST.search(text)) and not CLOCK.search(text[: first.start()]):
        text = _AM_PM_FIRST.sub(r"\2 \1", text)
    if ":" not in text:
        text = _with_colons(text)
    if ISO.fullmatch(text) and not text.isdigit():
        with suppress(ValueError):
            return split(dt.datetime.fromisoformat(text))
    if not (start := CLOCK.search(text)):
        if half_day := re.fullmatch(r"(.*\d) ?([AaPp])\.?[Mm]\.?", text):
            return CellParts(half_day[1], 12 * HOUR if half_day[2] in "Pp" else 0)
        dates = _DATE_RANGE.fullmatch(text)
        return CellParts(dates[1] if dates else text, 0)
    clock = _microseconds(start)
    zone, after = _zone_after(start)
    if (until := _UNTIL.match(after)) and (end := CLOCK.search(after[until.end() :])):
        end_zone, after = _zone_after(end)
        zone = end_zone if zone is None else zone
        if end["am_pm"] and not start["am_pm"] and clock is not None:  # 1:00 - 2:00 PM
            end_clock = _microseconds(end) or 0
            clock = (end_clock - (end_clock - clock) % (12 * HOUR)) % DAY
    return CellParts(date_around(text[: start.start()], after), clock, zone)


def tidied(cell: Any) -> str:
    """A cell as text, with plain digits, dashes and spaces."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = str(cell)[:200]
    if not text.isascii():
        text = re.sub("[−–—]", "-", unicodedata.normalize("NFKC", text))
        text = re.sub("[\u200b-\u200f\ufeff]", "", text)
        text = _EAST_ASIAN_CLOCK.sub(_as_clock, text)
        text = _EAST_ASIAN_PM.sub(" PM ", _EAST_ASIAN_AM.sub(" AM ", text))
        text = re.sub(r"\([月火水木金土日월화수목금토일]\)", " ", text)  # the day of the week
    return " ".join(text.split()).strip("'=\"")


def date_around(before: str, after: str) -> str:
    """The text on both sides of a time of day, without the marks that joined them to it."""
    return f"{before.rstrip(' T,:@-_').removesuffix(' at')} {after.lstrip(' ,')}".strip()


def _with_colons(text: str) -> str:
    """Rewrite a time of day that has no colon: 14.05, 20250331T1405, 14h, or the hours 14 - 15."""
    if hours := _HOUR_RANGE.search(text):
        first, dash, last, am_pm = hours.groups("")
        length = (int(last) - int(first)) % 24
        # Alone, 03-14 may be a day in March. Blocks of hours divide the day evenly.
        is_block = length and not 24 % length and not int(first) % length
        if is_block or dash == " - " or am_pm or hours.start():
            return f"{text[: hours.start()]}{first}:00 - {last}:00{am_pm}"
    if hour := _HOUR_ALONE.fullmatch(text):
        return f"{hour[1]} {hour[2]}:00"
    text = _DOTTED_RANGE.sub(r"\1:\2 - \3:\4", text)
    text = _COMPACT_AM_PM.sub(_as_clock, _DOTTED_CLOCK.sub(_as_clock, text))
    return _COMPACT_CLOCK.sub(lambda m: "{} {}:{}:{}".format(*m.groups("00")), text)


def _as_clock(match: re.Match[str]) -> str:
    hour, minute, second = match.groups("0")
    return f"{hour}:{minute:0>2}:{second:0>2}"


def _microseconds(clock: re.Match[str]) -> int | None:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["am_pm"] and hour <= 12:
        hour = hour % 12 + (12 if clock["am_pm"][0] in "Pp" else 0)
    fraction = int(f"{clock['fraction'] or '':0<6.6}")
    total = ((hour * 60 + minute) * 60 + second) * SECOND + fraction
    if total > DAY or minute >= 60 or second > 60:
        return None
    return min(total, DAY - 1)  # 24:00 belongs to the day that it ends, as its last microsecond


def _zone_after(clock: re.Match[str]) -> tuple[WrittenZone, str]:
    """The zone that follows a time of day, and the text after both."""
    zone = _ZONE.match(clock.string, clock.end())
    assert zone is not None  # every part of the pattern is optional
    after = clock.string[zone.end() :]
    if not zone["sign"]:
        return zone["name"], after
    offset = dt.timedelta(hours=int(zone["hours"]), minutes=int(zone["minutes"] or 0))
    return -offset if zone["sign"] == "-" else offset, after
