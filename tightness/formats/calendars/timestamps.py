"""A column of dates, timestamps or times of day, as microseconds on one wall clock.

Reading takes three steps, because the later ones need the whole column, or other columns too:

1. `Timestamps.read` takes the cells apart. A column of ISO 8601 goes through in bulk.
2. `Timestamps.written` settles the order of day and month, and gives each time as it is written.
3. `Timestamps.on_one_clock` converts between time zones.
"""

from __future__ import annotations

import datetime as dt
import operator
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from simulate.support.arrays import Ints
from simulate.support.errors import InputError
from simulate.support.progress import report
from tightness.formats.calendars import clocks, zones
from tightness.formats.calendars.clocks import DAY, EPOCH, HOUR, MICROSECOND, WrittenZone
from tightness.formats.calendars.dates import DateReadings, read_date, settled
from tightness.formats.packed_text import PackedText
from tightness.formats.spreadsheet_cells import Cells, distinct, factorised, warn

_NUMPY_SHAPE = re.compile(r"0000-00-00(?:[T ]00(?::00(?::00(?:\.0{1,9})?)?)?)?")  # it reads these
_SURELY_OFFSET = re.compile(r":\d\d:[\d.,]+ ?-\d\d:?\d\d$|\dZ$")  # no range is written so
_IMPOSSIBLE = np.iinfo(np.int64).min  # marks a time of day such as 25:00


class WallTimes(NamedTuple):
    """A column's times on one clock, by row."""

    wall: Ints  # what the clock showed; it stands still through a repeated hour
    instants: Ints  # numbers that put the rows in order of time
    zone: dt.tzinfo | None = None  # whose clock it is, if that is known
    hours_ahead: float | None = None  # of UTC, if that is known


@dataclass(frozen=True, kw_only=True)
class Timestamps:
    """A column taken apart. The order of day and month, and the zone, are still to be settled."""

    clocks: Ints  # by row: from midnight, or from 1970 if there are no `readings`
    quoted: Callable[[int], str]  # shows a row's cell, for a message
    readings: list[DateReadings] = field(default_factory=list)  # of each distinct date
    date_codes: Ints | None = None  # by row, its place in `readings`
    zones: Sequence[WrittenZone] = (None,)  # each distinct zone
    zone_codes: Ints | None = None  # by row, its place in `zones`; None stands for all zeros
    dated: bool = True  # False for times of day alone
    ranges: bool = False  # whether what looked like offsets were the ends of ranges

    @classmethod
    def read(cls, cells: Cells, which: Ints, quoted: Callable[[int], str]) -> Timestamps:
        """Take apart the column whose row r holds ``cells[which[r]]``."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
            return cls(clocks=cells.astype("datetime64[us]").view(np.int64)[which], quoted=quoted)
        found = _read_in_bulk(cells, quoted) or _read_in_parts(cells, quoted)
        found = replace(
            found,
            clocks=found.clocks[which],
            date_codes=None if found.date_codes is None else found.date_codes[which],
            zone_codes=None if found.zone_codes is None else found.zone_codes[which],
        )
        if (found.clocks == _IMPOSSIBLE).any():
            row = int(np.argmax(found.clocks == _IMPOSSIBLE))
            raise InputError(f"{quoted(row)} has no possible time of day. Correct it.")
        sample = cells[:: len(cells) // 200 + 1]
        if any(_SURELY_OFFSET.search(str(cell)) for cell in sample):
            return found
        return found._without_range_ends()

    def written(self, orders: Sequence[int]) -> Ints:
        """Each row's time as its own clock shows it, from 1970. All `orders` must agree on it."""
        if not self.readings:
            return self.clocks
        days = settled(self.readings, orders, self.quoted_date)
        since_1970 = np.array([day.toordinal() for day in days]) - EPOCH.toordinal()
        return since_1970[self.date_codes] * DAY + self.clocks

    def quoted_date(self, code: int) -> str:
        """The first row with one of the distinct dates, for a message."""
        return self.quoted(int(np.argmax(self.date_codes == code)))

    def on_one_clock(
        self, written: Ints, zone: dt.tzinfo | None, unmarked: dt.tzinfo | None
    ) -> WallTimes:
        """The `written` times on the clock of `zone`. Those that name no zone are in `unmarked`.

        Without a `zone`, times from one place keep their clock, and times from several go to UTC.
        """
        year = int(np.clip(1970 + written.max() / DAY / 365.2425, 2, 9998))
        local = zones.local_zone(zone, unmarked)
        sources = [  # the zone that each of `zones` stands for, or None where that is unknown
            (unmarked or zone) if each is None else zones.zone_of_cell(each, local, year)
            for each in self.zones
        ]
        if len(sources) == 1 and zone is None:
            zone = sources[0]
        if zone is None and len(sources) == 1:
            return WallTimes(written, written)
        offsets = np.zeros(len(written), np.int64)
        for code, source in enumerate(sources):
            rows = slice(None) if len(sources) == 1 else self.zone_codes == code
            if source is None:
                raise self._unknown_zone(code)
            offsets[rows] = zones.offsets_at_wall_times(written[rows], source)
        instants = written - offsets
        if sources == [zone] and not np.ptp(offsets):
            return WallTimes(written, instants, zone, _hours_ahead(zone, offsets))
        order = np.argsort(instants, kind="stable")
        if zone is None and not zones.from_one_place(instants[order], offsets[order]):
            warn(
                "The times are from several zones, and were put in UTC. To choose, use --timezone."
            )
            zone = dt.UTC
        if zone is None or sources == [zone]:
            wall = written.copy()
        else:
            wall = instants + zones.offsets_at_instants(instants, zone)
        wall[order] = np.maximum.accumulate(wall[order])
        return WallTimes(wall, instants, zone, _hours_ahead(zone, offsets))

    def _unknown_zone(self, code: int) -> InputError:
        where = self.quoted(int(np.argmax(self.zone_codes == code)))
        if self.zones[code] is None:
            return InputError(
                f"{where} names no time zone, but other rows do. Say which it is in with "
                "--timezone."
            )
        return InputError(
            f"{where} is in an unknown time zone. Write its offset, as in +05:30, or give the "
            "place that uses this name as --timezone or --from-timezone."
        )

    def _without_range_ends(self) -> Timestamps:
        """08:00-09:00 is a time with an offset in ISO 8601, but in most exports it is a range.

        It is a range if some end is too large for an offset, or if every end follows its start and
        the ends vary more than summer time would explain.
        """
        ends = {
            code: -zone // MICROSECOND
            for code, zone in enumerate(self.zones)
            if isinstance(zone, dt.timedelta)
        }
        if not ends or min(ends.values()) < 0 or self.zone_codes is None:
            return self
        marked = np.isin(self.zone_codes, list(ends))
        starts = self.clocks[marked] % DAY
        stops = np.array([ends.get(code, 0) for code in range(len(self.zones))])
        stops = stops[self.zone_codes[marked]]
        lengths = (stops - starts) % DAY
        plausible = stops.any() and ((starts < stops) | (lengths <= 3 * HOUR)).all()
        varied = np.ptp(stops) > HOUR or (len(ends) > 1 and not np.ptp(lengths))
        if stops.max() > 12 * HOUR or (plausible and varied):
            return replace(self, zones=[None], zone_codes=None, ranges=True)
        if plausible:
            warn(
                f"{self.quoted(0)} was read as a time with its offset from UTC. If it is a range, "
                "put spaces around the dash."
            )
        return self


def _hours_ahead(zone: dt.tzinfo | None, offsets: Ints) -> float:
    if zone is None:
        return float(np.median(offsets)) / HOUR
    return (zone.utcoffset(dt.datetime(2025, 1, 1)) or dt.timedelta()) / dt.timedelta(hours=1)


def _read_in_bulk(cells: Cells, quoted: Callable[[int], str]) -> Timestamps | None:
    """The cells, if all are ISO 8601 or all are datetimes, and all or none have an offset."""
    moments = cells
    if isinstance(cells, PackedText):
        shapes, _ = cells.shapes()
        if not all(map(clocks.ISO.fullmatch, shapes)):
            return None
        try:
            if all(map(_NUMPY_SHAPE.fullmatch, shapes)):
                return Timestamps(
                    clocks=cells.encoded.astype("datetime64[us]").view(np.int64), quoted=quoted
                )
            moments = list(map(dt.datetime.fromisoformat, cells))
        except ValueError:
            return None
    with suppress(TypeError):
        offsets, zone_codes = factorised(list(map(dt.datetime.utcoffset, moments)))
        epoch = EPOCH if offsets[0] is None else EPOCH.replace(tzinfo=dt.UTC)
        spans = map(dt.datetime.__sub__, moments, repeat(epoch))
        times = np.fromiter(map(operator.floordiv, spans, repeat(MICROSECOND)), np.int64)
        if offsets[0] is not None:
            times += np.array([offset // MICROSECOND for offset in offsets])[zone_codes]
        return Timestamps(clocks=times, quoted=quoted, zones=offsets, zone_codes=zone_codes)
    return None


def _read_in_parts(cells: Cells, quoted: Callable[[int], str]) -> Timestamps:
    """Any cells.

    Timestamps seldom repeat, but their dates and their times of day do. So each cell is cut where
    its time of day begins, and each distinct head and tail is read once.
    """
    heads: Cells = [""]
    head_codes = np.zeros(len(cells), np.int64)
    tails = cells
    if isinstance(cells, PackedText):
        shapes, which = cells.shapes()
        heads, tails = cells.cut_at(np.array(list(map(_start_of_clock, shapes)))[which])
        heads, head_codes = heads.distinct()
    tails, tail_codes = distinct(tails)
    parts = []
    for at, tail in enumerate(tails, 1):
        parts.append(clocks.split(tail))
        if not at % 2**15:
            report("Reading dates", at, len(tails))
    rests, rest_codes = factorised([part.date for part in parts])
    written_zones, zone_codes = factorised([part.zone for part in parts])
    pairs, date_codes = distinct(head_codes * len(rests) + rest_codes[tail_codes])
    dates = [
        clocks.date_around(clocks.tidied(heads[pair // len(rests)]), rests[pair % len(rests)])
        for pair in pairs
    ]
    times_of_day = [_IMPOSSIBLE if part.clock is None else part.clock for part in parts]
    return Timestamps(
        clocks=np.array(times_of_day)[tail_codes],
        quoted=quoted,
        readings=list(map(read_date, dates)) if any(dates) else [],
        date_codes=date_codes,
        zones=written_zones,
        zone_codes=zone_codes[tail_codes],
        dated=any(dates),
    )


def _start_of_clock(shape: str) -> int:
    """Where the time of day begins, or 0 if the cell must be read whole."""
    clock = clocks.CLOCK.search(shape)
    if not clock or ":" not in clock[0]:
        return 0
    date = shape[: clock.start()]
    return len(date) if date.isascii() and not date.rstrip().endswith(("AM", "PM")) else 0
