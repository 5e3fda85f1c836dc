"""A history's column of times or of seasons, and what kind of thing it holds."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from typing import Any

import numpy as np

from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError
from tightness.formats.calendars.clocks import split
from tightness.formats.calendars.dates import looks_like_a_date
from tightness.formats.calendars.durations import DateCount, date_count, length_in_days
from tightness.formats.columns import Columns
from tightness.formats.numbers import read_number
from tightness.formats.packed_text import packed
from tightness.formats.spreadsheet_cells import (
    Cells,
    as_text,
    distinct,
    distinct_if_few,
    label,
    picked,
)

_SAMPLED = 200  # the cells that show a column's kind
_COMPACT_DATE = re.compile(
    r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])(?:[0-2]\d(?:[0-5]\d){1,2})?"
)
_YEAR = re.compile(r"[12]\d{3}")
_ONE_DAY = str(dt.timedelta(days=1))


@dataclass(frozen=True)
class Field:
    """Some `rows` of a column, or of several columns joined.

    The r-th of those rows holds ``cells[which[r]]``, so that a repeated cell is read only once.
    """

    table: Columns
    names: tuple[str, ...]
    rows: Ints
    cells: Cells
    which: Ints

    @classmethod
    def read(cls, table: Columns, name: str, rows: Ints) -> Field:
        """The column `name` in these rows."""
        return cls(table, (name,), rows, *distinct_if_few(picked(table.cells[name], rows)))

    @property
    def title(self) -> str:
        """The column's name as the table spells it."""
        return " ".join(self.table.titles[name] for name in self.names)

    def quoted(self, row: int) -> str:
        """One row's cell and its place, for a message."""
        if len(self.names) == 1:
            return self.table.quoted(self.names[0], self.rows[row])
        place = self.table.place(self.names[0], self.rows[row])
        return f"{place} and those joined to it: {self.cells[self.which[row]]!r:.60}"

    def holds_numbers(self) -> bool:
        """Whether most cells are numbers or lengths of time, and not dates such as 20250331."""
        return (self._mostly(_is_number) or self._holds_durations()) and not self._is_compact()

    def holds_lengths(self) -> bool:
        """Whether most cells can be read as lengths of time, as ``2 days`` and ``14:00`` can."""
        return self._mostly(lambda cell: length_in_days(cell) is not None)

    def holds_dates(self) -> bool:
        """Whether the cells are dates. A few impossible ones are mistakes, and not names."""
        if self._is_compact():
            return True
        if not self._mostly(
            lambda cell: not _is_number(cell) and looks_like_a_date(split(cell).date)
        ):
            return False
        # 2011-12 is a month, unless it stands beside 2012-13.
        years = [re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", str(cell)) for cell in self._sample]
        return not all(each and int(each[2]) == int(each[1]) + 1 for each in years)

    def holds_years(self) -> bool:
        """Whether most cells are like 2025."""
        return self._mostly(lambda cell: _YEAR.fullmatch(label(cell)) is not None)

    def numbers(self) -> Floats:
        """Each row's number. A length of time is in days."""
        if self.holds_lengths():
            days = np.array([length_in_days(cell) for cell in self.cells], float)[self.which]
            if np.isnan(days).any():
                row = int(np.argmax(np.isnan(days)))
                raise InputError(f"{self.quoted(row)} is not a length of time, as the rest are.")
            return days
        if self.holds_dates():
            raise InputError(f"{self.quoted(0)} is a date, not a lead time. Give it as --time.")
        if len(self.names) > 1:
            raise InputError(f"{self.quoted(0)} is not a date. Join a date and a time of day.")
        return self.table.numbers(self.names[0], self.rows, signed=True)

    def as_labels(self) -> list[float] | None:
        """Each of `cells` as a number, if all of them are numbers and differ as such."""
        if not all(map(_is_number, self.cells)):
            return None
        names = [label(cell) for cell in self.cells]
        if all(re.fullmatch(r"-?\d+", name) for name in names):
            return [int(name) for name in names]  # a float would merge long ones
        if all(re.fullmatch(r"\d\d?\.(?:19|20)\d\d", name) for name in names):
            return None  # 03.2025 is a month
        decimals = {name for name in names if re.fullmatch(r"\d+\.\d*[1-9]\d*", name)}
        if len({name.rstrip("0") for name in decimals}) < len(decimals):
            return None  # 2025.1 and 2025.10 are two weeks
        numbers = np.empty(len(names))
        numbers[self.which] = self.table.numbers(self.names[0], self.rows, signed=True)
        return [int(number) if number.is_integer() else number for number in numbers.tolist()]

    def date_numbers(self) -> tuple[Floats, DateCount] | None:
        """Each row's number and the way of counting, if the numbers may stand for timestamps."""
        if len(self.names) > 1 or not all(map(_is_number, self._sample)):
            return None
        numbers = self.table.under_both_marks(self.names[0], self.rows).likeliest()
        count = date_count(numbers, self.table.header.sheet.dates_from_1904)
        return (numbers, count) if count else None

    @cached_property
    def _sample(self) -> Cells:
        return self.cells[:: len(self.cells) // _SAMPLED + 1]

    def _mostly(self, test: Callable[[Any], bool]) -> bool:
        return 2 * sum(map(test, self._sample)) >= len(self._sample)

    def _is_compact(self) -> bool:
        """Whether the cells are like 20250331."""
        texts = map(label, self._sample)
        return all(_COMPACT_DATE.fullmatch(text) and looks_like_a_date(text[:8]) for text in texts)

    def _holds_durations(self) -> bool:
        """Whether the cells are lengths of time, and not all of them could be times of day."""
        return self.holds_lengths() and any(
            not isinstance(cell, str | dt.time)
            or re.search("d|^P", str(cell))
            or (length_in_days(cell) or 0) > 1
            for cell in self.cells
        )


def joined(parts: Sequence[Field], separator: str = " ") -> Field:
    """Several columns as one, whose cells are their texts in that order."""
    if len(parts) == 1:
        return parts[0]
    cells = [as_text(cell) for cell in parts[0].cells]
    which = parts[0].which
    for part in parts[1:]:
        texts = [as_text(cell) for cell in part.cells]
        pairs, which = distinct(which * len(texts) + part.which)
        lefts, rights = (each.tolist() for each in np.divmod(pairs, len(texts)))
        cells = [cells[a] + separator + texts[b] for a, b in zip(lefts, rights, strict=True)]
    names = tuple(name for part in parts for name in part.names)
    return Field(parts[0].table, names, parts[0].rows, packed(cells), which)


def joined_timestamp(parts: Sequence[Field]) -> Field:
    """A date in one column or three, and then a time of day, or else an hour and its minute."""
    if len(parts) == 1:
        return parts[0]
    if parts[0].holds_dates():
        date, clock = [_without_midnights(parts[0])], parts[1:]
    elif len(parts) >= 3 and (parts[0].holds_years() or parts[2].holds_years()):
        date, clock = list(parts[:3]), parts[3:]
    else:
        date, clock = [], parts
    if clock and all(part._mostly(_is_number) for part in clock):
        clock = [_clock_of_numbers(clock)]
    return joined([*date, *map(_with_hour_24, clock)])


def _without_midnights(dates: Field) -> Field:
    """A database writes a date as 3/14/2025 12:00:00 AM, though another column has the time."""
    if all(split(as_text(cell)).clock == 0 for cell in dates.cells):
        return replace(dates, cells=[split(as_text(cell)).date for cell in dates.cells])
    return dates


def _with_hour_24(clocks: Field) -> Field:
    """A workbook holds 24:00 as a length of one day."""
    texts = map(as_text, clocks.cells)
    return replace(clocks, cells=["24:00" if text == _ONE_DAY else text for text in texts])


def _clock_of_numbers(parts: Sequence[Field]) -> Field:
    """A column of hours, and any of minutes and seconds, as times of day."""
    padded = []
    for part, most in zip(parts, chain([24], repeat(59)), strict=False):
        texts = [label(cell).removesuffix(".0").zfill(2) for cell in part.cells]
        wrong = np.array([not text.isdecimal() or int(text) > most for text in texts])[part.which]
        if wrong.any():
            raise InputError(
                f"{part.quoted(int(wrong.argmax()))} is not a whole number from 0 to {most}, as "
                "this part of a time of day must be. Write the time as 14:05, or give the date "
                "as --season and this column alone as --time."
            )
        padded.append(replace(part, cells=texts if parts[1:] else [f"{t}:00" for t in texts]))
    return joined(padded, ":")


def _is_number(cell: Any) -> bool:
    """Whether a cell is a bare number. Here 3/4 is no fraction, and MAR 4 is no money."""
    point, comma, unit = read_number(cell)
    return (point, comma) != (None, None) and not unit and "/" not in str(cell)
