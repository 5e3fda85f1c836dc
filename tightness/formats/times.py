"""A history's column of times or of seasons, and what kind of thing it holds."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError
from tightness.formats.calendars.dates import looks_like_a_date
from tightness.formats.calendars.timestamps import DAY, SECOND, Timestamps, split
from tightness.formats.columns import Columns
from tightness.formats.numbers import read
from tightness.formats.spreadsheet_cells import Cells, distinct, label, picked

_SAMPLED = 200  # the distinct cells that show a column's kind
_COMPACT = re.compile(
    r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])(?:[0-2]\d(?:[0-5]\d){1,2})?"
)
_DURATION = re.compile(
    r"(?:([-+]?\d{1,9}(?:\.\d+)?) ?(?:days?|d),? ?)?"
    r"(?:\+?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)?"
)
# Numbers that stand for dates: their range, the microseconds in one, and what stands for 1970.
_COUNTS = {
    "a spreadsheet's days since 1900": (2e4, 8e4, DAY, 25569),
    "seconds since 1970 in UTC": (1e8, 5e9, SECOND, 0),
    "milliseconds since 1970 in UTC": (1e11, 5e12, 1000, 0),
}


@dataclass(frozen=True)
class Field:
    """The distinct `cells` of some `rows` of a column, and `which` of them each row holds."""

    table: Columns
    name: str
    rows: Ints
    cells: Cells
    which: Ints

    @classmethod
    def read(cls, table: Columns, name: str, rows: Ints) -> Field:
        """The column `name` in these rows."""
        return cls(table, name, rows, *distinct(picked(table.cells[name], rows)))

    @property
    def title(self) -> str:
        """The column's name as the table spells it."""
        return self.table.titles[self.name]

    def quoted(self, at: int) -> str:
        """The first row with this distinct cell, for a message."""
        return self.table.quoted(self.name, self.rows[np.argmax(self.which == at)])

    def holds_numbers(self) -> bool:
        """Whether most cells are numbers or lengths of time, and not dates such as 20250331."""
        return (self._mostly(_is_number) or self._holds_durations()) and not self._is_compact()

    def holds_dates(self) -> bool:
        """Whether the cells are dates. A few impossible ones are mistakes, and not names."""
        if self._is_compact():
            return True
        if not self._mostly(
            lambda cell: not _is_number(cell) and looks_like_a_date(split(cell)[0])
        ):
            return False
        # 2011-12 is a month, unless it stands beside 2012-13.
        years = [re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", str(cell)) for cell in self.cells[:_SAMPLED]]
        return not all(each and int(each[2]) == int(each[1]) + 1 for each in years)

    def _is_compact(self) -> bool:
        """Whether all cells are like 20250331."""
        return all(
            _COMPACT.fullmatch(text := label(cell)) and looks_like_a_date(text[:8])
            for cell in self.cells
        )

    def numbers(self) -> Floats:
        """Each row's number. A length of time is in days."""
        if self._holds_durations() or self._mostly(lambda cell: _days(cell) is not None):
            days = np.array([_days(cell) for cell in self.cells], float)
            if np.isnan(days).any():
                at = int(np.argmax(np.isnan(days)))
                raise InputError(f"{self.quoted(at)} is not a length of time, as the rest are.")
            return days[self.which]
        if self.holds_dates():
            raise InputError(f"{self.quoted(0)} is a date, not a lead time. Give it as --time.")
        return self.table.numbers(self.name, self.rows, signed=True)

    def as_labels(self) -> list[float] | None:
        """Each distinct cell as a number, if all of them are numbers and differ as such."""
        if not all(map(_is_number, self.cells)):
            return None
        names = [label(cell) for cell in self.cells]
        if all(re.fullmatch(r"-?\d+", name) for name in names):
            return [int(name) for name in names]  # a float would merge long ones
        parts = {name for name in names if re.fullmatch(r"\d+\.\d*[1-9]\d*", name)}
        if len({name.rstrip("0") for name in parts}) < len(parts):
            return None  # 2025.1 and 2025.10 are two weeks
        numbers = np.empty(len(names))
        numbers[self.which] = self.table.numbers(self.name, self.rows, signed=True)
        return [int(number) if number.is_integer() else number for number in numbers.tolist()]

    def timestamps(self) -> Timestamps:
        """The distinct cells, which are written as dates or as times of day."""
        return Timestamps.read(self.cells, self.quoted)

    def counted(self) -> tuple[Timestamps, str] | None:
        """The distinct cells as timestamps, if their numbers may stand for some; and a warning."""
        if not all(map(_is_number, self.cells[:_SAMPLED])):
            return None
        numbers = np.empty(len(self.cells))
        numbers[self.which] = self.table.readings_of(self.name, self.rows).likeliest()
        for meaning, (least, most, ticks, start) in _COUNTS.items():
            if least <= numbers.min() and numbers.max() <= most:
                clocks = np.round((numbers - start) * (ticks / 1000)).astype(np.int64) * 1000
                zeros, zones = np.zeros_like(clocks), [None if start else "UTC"]
                stamps = Timestamps(
                    readings=[],
                    dates=zeros,
                    clocks=clocks,
                    zones=zones,
                    zoned=zeros,
                    quoted=self.quoted,
                )
                return stamps, f"The numbers in column {self.title!r} were read as {meaning}."
        return None

    def _holds_durations(self) -> bool:
        """Whether the cells are lengths of time, and not all of them could be times of day."""
        return self._mostly(lambda cell: _days(cell) is not None) and any(
            not isinstance(cell, str | dt.time) or "d" in str(cell) or (_days(cell) or 0) > 1
            for cell in self.cells
        )

    def _mostly(self, test: Any) -> bool:
        sample = self.cells[:: len(self.cells) // _SAMPLED + 1]
        return 2 * sum(map(test, sample)) >= len(sample)


def _is_number(cell: Any) -> bool:
    """Whether a cell is a bare number. Here 3/4 is no fraction, and MAR 4 is no money."""
    point, comma, unit = read(cell)
    return (point, comma) != (None, None) and not unit and "/" not in str(cell)


def _days(cell: Any) -> float | None:
    if isinstance(cell, np.timedelta64):
        return float(cell / np.timedelta64(1, "D"))
    if isinstance(cell, dt.timedelta):
        return cell / dt.timedelta(days=1)
    if not isinstance(cell, str | dt.time) or not (match := _DURATION.fullmatch(str(cell).strip())):
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return days + ((hours * 60 + minutes) * 60 + seconds) / 86400
