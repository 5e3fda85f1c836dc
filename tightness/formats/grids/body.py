"""The rows under a header, kept by column."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from simulate.support.arrays import Ints
from simulate.support.errors import within_limit
from simulate.support.progress import report
from tightness.formats.grids.sheets import MOST_ROWS, Sheet
from tightness.formats.numbers import read
from tightness.formats.spreadsheet_cells import Cells, Mask, is_blank, label, warn

_AT_ONCE = 500  # rows; so few that the garbage collector seldom meets them
_GLIMPSED = 1000  # rows


@dataclass(frozen=True)
class Body:
    """Some of a table's columns, without blank rows and repeats of the header."""

    rows: Ints  # each row's number in the file
    gaps: Mask  # whether a blank row or the header stands just above it
    overlong: Mask  # whether it has more cells than the header
    kept: list[int]  # the positions of the columns that `column` can give
    column: Callable[[int], Cells]
    glimpse: list[Any]  # cells from all columns, which may show the file's decimal mark


def read_body(
    sheet: Sheet, top: int, header: list[str], wanted: list[int], kept: list[int]
) -> Body:
    """The rows below row `top`. `kept` includes `wanted`; the rest are packed until needed."""
    if sheet.column and top == 0:
        none = np.zeros(len(sheet.column(wanted[0])), bool)
        texts = (cells for cells in map(sheet.column, kept) if not isinstance(cells, np.ndarray))
        seen = [cell for cells in texts for cell in cells[:_GLIMPSED]]
        return Body(np.arange(1, len(none) + 1), none, none, kept, sheet.column, seen)
    numbers: list[int] = []
    gaps: list[int] = []
    overlong: list[int] = []
    glimpse: list[Any] = []
    parts: dict[int, list[Any]] = {at: [] for at in kept}
    packed = set(kept) - set(wanted) if sheet.delimiter else set()
    rows = _filled(sheet, top, header, wanted, numbers, gaps, overlong)
    while block := list(islice(rows, _AT_ONCE)):
        within_limit("The number of rows", len(numbers), MOST_ROWS, "Use a part of the file.")
        if len(numbers) <= _GLIMPSED:
            glimpse += [cell for row in block for cell in row[:50]]
        elif not len(numbers) % (100 * _AT_ONCE):
            report("Reading the table", len(numbers), sheet.length)
        for at, part in parts.items():
            cells = [row[at] for row in block]
            part += ["\0".join(cells)] if at in packed else cells

    def column(at: int) -> Cells:
        if at in packed:
            return list(chain.from_iterable(text.split("\0") for text in parts[at]))
        return parts[at]

    marks = np.zeros((2, len(numbers) + 1), bool)
    marks[0, gaps] = marks[1, overlong] = True
    return Body(np.array(numbers, np.int64), marks[0, :-1], marks[1, :-1], kept, column, glimpse)


def _filled(
    sheet: Sheet,
    top: int,
    header: list[str],
    wanted: list[int],
    numbers: list[int],
    gaps: list[int],
    overlong: list[int],
) -> Iterator[Sequence[Any]]:
    """The rows that hold something, at full width. The three lists are filled on the way."""
    width, first, blanks, pending = len(header), wanted[0], 0, 0
    title = header[first]
    # A column may be called 0, or 2025, and hold that number too.
    compared = range(width) if read(title).point is not None else wanted
    for number, row in sheet.rows():
        if number <= top:
            continue
        if len(row) < width:
            row = [*row, *[""] * (width - len(row))]
        cell = row[first].strip() if isinstance(row[first], str) else row[first]
        if cell is None or (isinstance(cell, str) and cell in ("", title)):
            blank = all(map(is_blank, row))
            if blank or all(label(row[at]) == header[at] for at in compared):
                gaps.append(len(numbers))  # a header comes again where two exports were joined
                pending += blank
                continue
        if len(row) > width and sheet.delimiter and not all(map(is_blank, row[width:])):
            overlong.append(len(numbers))
        numbers.append(number)
        blanks, pending = blanks + pending, 0
        yield row
    if blanks and sum(map(bool, header)) == 1:
        warn(f"{blanks:,} empty rows, which may be missing samples, were left out.")
