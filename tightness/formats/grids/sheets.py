"""The one form in which every table is seen, and delimited text in that form."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain, islice
from typing import Any

from simulate.support.errors import InputError
from tightness.formats.spreadsheet_cells import Cells

MOST_ROWS = 5 * 10**6
MOST_CELLS = 2 * 10**7
MOST_UNPACKED_BYTES = 2**30
_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"
_BLOCK = 500  # rows; so few that the garbage collector seldom meets them
_END = "\0"  # a last line, which no text file holds

Rows = Iterator[tuple[int, Sequence[Any]]]  # each with its number in the file
Blocks = Iterator[tuple[Sequence[int], list[Sequence[Any]]]]  # some rows' numbers, and those rows


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as a table. Each call of `blocks` goes through all its rows."""

    blocks: Callable[[], Blocks]
    name: str = ""  # of a worksheet
    delimiter: str = ""  # of a text file
    length: int | None = None  # roughly how many rows there are, if that is known
    column: Callable[[int], Cells] | None = None  # of a frame, whose names are row 0
    currencies: Callable[[int], dict[int, str]] | None = None  # a column's formats, by row
    dates_from_1904: bool = False  # whether a workbook counts its days from then, and not 1900

    def rows(self) -> Rows:
        """Each row, with its number in the file."""
        for numbers, rows in self.blocks():
            yield from zip(numbers, rows, strict=True)


def in_blocks(rows: Rows) -> Blocks:
    """Gather rows that come one by one."""
    while block := list(islice(rows, _BLOCK)):
        yield [number for number, _ in block], [row for _, row in block]


def text_sheets(data: bytes) -> list[Sheet]:
    """UTF-8 text as a single column, and as split by each delimiter that it may use."""
    declared = re.match(rb'"?sep=([^\r\n])"?[\r\n]', data, re.IGNORECASE)
    head = data[: 2**16].decode(errors="ignore")
    delimiters = [_NO_DELIMITER, *(mark for mark in _DELIMITERS if mark in head)]
    if declared:
        delimiters = [_NO_DELIMITER, declared[1].decode(errors="replace")]
    lines = data.count(b"\n") or None
    return [Sheet(partial(_split, data, mark), delimiter=mark, length=lines) for mark in delimiters]


def _split(data: bytes, delimiter: str) -> Blocks:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline=None)
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    while True:
        first = reader.line_num + 1
        usual_limit = csv.field_size_limit(len(data) + 1)  # the whole process shares this limit
        try:
            rows: list[Sequence[str]] = list(islice(reader, _BLOCK))
        except csv.Error as error:
            raise InputError(
                f"row {reader.line_num}: {error}. Check its quotation marks."
            ) from None
        finally:
            csv.field_size_limit(usual_limit)
        numbers: Sequence[int] = range(first, reader.line_num + 1)
        if len(numbers) > len(rows):  # a quoted cell holds a line break
            heights = [1 + "".join(row).count("\n") for row in rows[:-1]]
            numbers = list(accumulate(heights, initial=first))
        if not (rows[-1] and rows[-1][-1].endswith(_END)):
            yield numbers, rows
            continue
        yield numbers[:-1], rows[:-1]
        if rows[-1] != [_END]:
            raise InputError(
                f"row {numbers[-1]}: a quotation mark is never closed. Check its quotation marks."
            )
        return
