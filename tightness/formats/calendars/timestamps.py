"""A column of dates, timestamps or times of day, as microseconds on one wall clock."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from simulate.support.arrays import Ints
from simulate.support.errors import InputError, unknown
from simulate.support.progress import report
from tightness.formats.calendars.dates import Readings, read_date, settled
from tightness.formats.spreadsheet_cells import Cells, warn

SECOND = 10**6
HOUR = 3600 * SECOND
DAY = 24 * HOUR
_EPOCH = dt.datetime(1970, 1, 1)
_TICK = dt.timedelta(microseconds=1)
_YEARS = (-719_000 * DAY, 2_932_000 * DAY)  # from 1970, just inside the years 1 to 9999

_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?", re.ASCII)
_COMPACT_ISO = re.compile(r"(\d{8})[T ]?(\d\d)(\d\d)(\d\d)?(?!\d)")
_HOURS_BY_NAME = {
    "Z": 0,
    "UT": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "SGT": 8,
    "HKT": 8,
    "JST": 9,
    "KST": 9,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?")
_CLOCK = re.compile(
    r"(?<!\d)(\d\d?)(?:[:h](\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?!\d)"
    r"|(?<![-/.]\d)(?<![-/.]\d\d)(?= ?[AaPp]\.? ?[Mm]\b))"
    r"(?: ?([AaPp])\.? ?[Mm]\b\.?| Uhr)?"
    r" ?((?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?(?!\d)|[A-Z][a-z]+/[\w/-]+"
    r"|(?:[A-Z]{1,4}T|UTC|M?E?S?Z)\b)?"
    r"(?: ?\[[\w/+-]+\]| \([\w ]+\)|(?<=\d) [A-Z]{3,5}$)?"
)
_DOTTED_CLOCK = re.compile(r"(?<=\d\d) (\d\d?)\.(\d\d)(?:\.(\d\d))?$")


def time_zone(name: str | dt.tzinfo) -> dt.tzinfo:
    """The zone called ``Europe/Lisbon``, ``UTC`` or ``+05:30``."""
    import zoneinfo

    if isinstance(name, dt.tzinfo):
        return name
    if match := _OFFSET.fullmatch(str(name)):
        shift = dt.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return dt.timezone(-shift if match[1] == "-" else shift)
    if str(name).upper() in ("UTC", "Z"):
        return dt.UTC
    try:
        return zoneinfo.ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        raise unknown("time zone", name, sorted(zoneinfo.available_timezones())) from None


def split(cell: Any) -> tuple[str, int | None, Any]:
    """A cell's date as text, its time of day (None if it cannot be one), and its zone if any."""
    if isinstance(cell, np.datetime64):
        cell = str(cell)
    elif isinstance(cell, dt.datetime | dt.time):
        clock = ((cell.hour * 60 + cell.minute) * 60 + cell.second) * SECOND + cell.microsecond
        day = cell.date().isoformat() if isinstance(cell, dt.datetime) else ""
        return day, clock, cell.utcoffset()
    elif isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = str(cell)[:200]
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
        text = re.sub("[\u200b-\u200f\ufeff]", "", text)
    text = " ".join(text.split()).strip("'=\"")
    if ":" not in text:
        text = _DOTTED_CLOCK.sub(lambda m: f" {m[1]}:{m[2]}:{m[3] or '00'}", text)
        text = _COMPACT_ISO.sub(lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", text)
    if not (match := _CLOCK.search(text)):
        if halved := re.fullmatch(r"(.*\d) ?([AaPp])\.?[Mm]\.?", text):  # half of a day
            return halved[1], 12 * HOUR * (halved[2] in "Pp"), None
        return text, 0, None
    hours, minutes, seconds, fraction, half, zone = match.groups()
    day = _without_joints(text[: match.start()], text[match.end() :])
    hour, minute, second = int(hours), int(minutes or 0), int(seconds or 0)
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half in "Pp")
    clock = ((hour * 60 + minute) * 60 + second) * SECOND + int(f"{fraction or '':0<6.6}")
    return day, clock if clock <= DAY and minute < 60 and second <= 60 else None, zone


def _split_all(cells: Cells) -> Iterator[tuple[str, int | None, Any]]:
    """`split` for each cell. Timestamps seldom repeat, but their dates and their times do."""
    remembered = lru_cache(2**17)(split)
    for cell in cells:
        hour = cell.find(":") - 2 if isinstance(cell, str) else 0
        if hour > 0 and not cell[hour - 1 : hour + 1].isdigit():
            hour += not cell[hour].isdigit()
            rest, clock, zone = remembered(cell[hour:])
            if not rest:
                yield remembered(cell[:hour] + "0:00")[0], clock, zone
                continue
        yield split(cell)


def _without_joints(before: str, after: str) -> str:
    return f"{before.rstrip(' T,:@-_').removesuffix(' at')} {after.lstrip(' ,')}".strip()


@dataclass(frozen=True)
class Timestamps:
    """Cells taken apart. The order of day and month, and the zone, are still to be settled."""

    readings: list[Readings]  # of each distinct date; none if the cells are times of day
    dates: Ints  # by cell: its place in `readings`
    clocks: Ints  # by cell: microseconds from midnight, or from 1970 if there are no `readings`
    zones: list[Any]  # each distinct zone, with None for a cell that names none
    zoned: Ints  # by cell: its place in `zones`
    quoted: Callable[[int], str]
    dated: bool = True

    @classmethod
    def read(cls, cells: Cells, quoted: Callable[[int], str]) -> Timestamps:
        """Take `cells` apart. `quoted` shows the one at an index, for a message."""
        zeros = np.zeros(len(cells), np.int64)
        with suppress(TypeError, ValueError):
            native = isinstance(cells, np.ndarray) and cells.dtype.kind == "M"
            if native or all(map(_PLAIN_ISO.fullmatch, cells)):
                ticks = np.asarray(cells, "datetime64[us]").astype(np.int64)
                return cls([], zeros, ticks, [None], zeros, quoted)
        texts: dict[str, int] = {}
        zones: dict[Any, int] = {}
        dates, clocks, zoned = [], [], []
        for at, (text, clock, zone) in enumerate(_split_all(cells)):
            if clock is None:
                raise InputError(f"{quoted(at)} has no possible time of day. Correct it.")
            dates.append(texts.setdefault(text, len(texts)))
            clocks.append(clock)
            zoned.append(zones.setdefault(zone, len(zones)))
            if not (at + 1) % 2**15:
                report("Reading dates", at, len(cells))
        dated = list(texts) != [""]
        readings = [read_date(text) for text in texts] if dated else []
        return cls(
            readings=readings,
            dates=np.array(dates),
            clocks=np.array(clocks),
            zones=list(zones),
            zoned=np.array(zoned),
            quoted=quoted,
            dated=dated,
        )

    def written(self, orders: Sequence[int]) -> Ints:
        """Each cell as its own clock shows it, in microseconds from 1970."""
        if not self.readings:
            return self.clocks
        days = settled(self.readings, orders, lambda at: self._first(self.dates, at))
        since = np.array([day.toordinal() for day in days]) - _EPOCH.toordinal()
        return since[self.dates] * DAY + self.clocks

    def on_one_clock(
        self, written: Ints, zone: dt.tzinfo | None
    ) -> tuple[Ints, Ints, dt.tzinfo | None]:
        """The cells on the clock of `zone`; numbers that put them in order; and the zone used.

        Without a zone, cells from one place keep their clock, and cells from several go to UTC.
        """
        if self.zones == [None] or (len(self.zones) == 1 and zone is None):
            return written, written, zone or _fixed(self.zones[0])
        if None in self.zones and zone is None:
            raise InputError(
                f"{self._first(self.zoned, self.zones.index(None))} names no time zone, but other "
                "rows do. Say which it is in with --timezone."
            )
        offsets = np.zeros(len(written), np.int64)
        for at, each in enumerate(self.zones):
            if (known := zone if each is None else _fixed(each)) is None:
                raise InputError(
                    f"{self._first(self.zoned, at)} is in an unknown time zone. Write its offset, "
                    "as in +05:30."
                )
            rows = self.zoned == at
            offsets[rows] = _offsets(written[rows], known, None)
        instants = written - offsets
        order = np.argsort(instants, kind="stable")
        if zone is None and not _from_one_place(instants[order], offsets[order]):
            warn(
                "The times are from several zones, and were put in UTC. To choose, use --timezone."
            )
            zone = dt.UTC
        wall = written.copy() if zone is None else instants + _offsets(instants, zone, dt.UTC)
        wall[order] = np.maximum.accumulate(wall[order])  # the clock waits out a repeated hour
        return wall, instants, zone

    def _first(self, codes: Ints, code: int) -> str:
        return self.quoted(int(np.argmax(codes == code)))


@cache
def _fixed(zone: Any) -> dt.tzinfo | None:
    """The zone that a cell names, if it is known."""
    if isinstance(zone, dt.timedelta):
        return dt.timezone(zone)
    if zone in _HOURS_BY_NAME:
        return dt.timezone(dt.timedelta(hours=_HOURS_BY_NAME[zone]))
    try:
        return zone and time_zone(zone)
    except InputError:
        return None


def _offsets(ticks: Ints, zone: dt.tzinfo, clock: dt.tzinfo | None) -> Ints:
    """How far `zone` is ahead of UTC at these times, which are on `clock`, or else on its own."""
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(ticks), fixed // _TICK)

    def at(moments: Ints) -> Ints:
        each, which = np.unique(moments.clip(*_YEARS), return_inverse=True)
        local = ((_EPOCH + n * _TICK).replace(tzinfo=clock or zone) for n in each.tolist())
        shifts = (moment.astimezone(zone).utcoffset() or dt.timedelta() for moment in local)
        return np.array([shift // _TICK for shift in shifts], np.int64)[which]

    midnights = ticks // DAY * DAY
    offsets = at(midnights)
    changing = offsets != at(midnights + DAY)
    offsets[changing] = at(ticks[changing])
    return offsets


def _from_one_place(instants: Ints, offsets: Ints) -> bool:
    """Whether the offsets change only as summer time does: by an hour, and seldom."""
    changes = instants[1:][np.diff(offsets) != 0]
    return bool(np.ptp(offsets) <= HOUR and (np.diff(changes) > 20 * DAY).all())
