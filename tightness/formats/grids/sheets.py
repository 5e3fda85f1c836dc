"""The one form in which every table is seen, and delimited text in that form."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from simulate.support.errors import InputError
from tightness.formats.spreadsheet_cells import Cells

MOST_ROWS = 5 * 10**6
MOST_CELLS = 2 * 10**7
MOST_UNPACKED_BYTES = 2**30
_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"

Rows = Iterator[tuple[int, Sequence[Any]]]


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as a table. `rows` yields each row with its number in the file."""

    rows: Callable[[], Rows]
    name: str = ""
    delimiter: str = ""
    length: int | None = None  # roughly how many rows there are, if that is known
    column: Callable[[int], Cells] | None = None  # of a frame, whose names are row 0
    currencies: Callable[[int], dict[int, str]] | None = None  # a column's formats, by row


def text_sheets(data: bytes) -> list[Sheet]:
    """UTF-8 text as a single column, and as split by each delimiter that it may use."""
    declared = re.match(rb'"?sep=([^\r\n])"?[\r\n]', data, re.IGNORECASE)
    head = data[: 2**16].decode(errors="ignore")
    delimiters = [_NO_DELIMITER, *(mark for mark in _DELIMITERS if mark in head)]
    if declared:
        delimiters = [_NO_DELIMITER, declared[1].decode(errors="replace")]
    lines = data.count(b"\n") or None
    return [Sheet(partial(_split, data, mark), delimiter=mark, length=lines) for mark in delimiters]


def _split(data: bytes, delimiter: str) -> Rows:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline=None)
    ran_out = False

    def watched() -> Iterator[str]:
        nonlocal ran_out
        yield from lines
        ran_out = True

    reader, number = csv.reader(watched(), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            if ran_out:  # the reader went past the last line in search of a closing quote
                raise csv.Error("a quotation mark is never closed")
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number}: {error}. Check its quotation marks.") from None
