"""CSV and its kin as sheets.

The standard library's reader defines what a file means. A stretch of a long file in which every
line has the same number of simple cells is cut up with NumPy instead, several times as fast.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from simulate.support.arrays import Ints
from simulate.support.errors import InputError
from tightness.formats.grids.sheets import BLOCK_ROWS, RowBlock, Sheet
from tightness.formats.packed_text import LONGEST, PackedText

STRETCH = 2**18  # bytes
_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"
_END = "\0"  # a line to put after the last, which no text file holds
_NEWLINE, _QUOTE, _SPACE = b'\n" '


def text_sheets(data: bytes) -> list[Sheet]:
    """UTF-8 text as a single column, and as split by each delimiter that it may use."""
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    head = data[: 2**16].decode(errors="ignore")
    delimiters = [mark for mark in _DELIMITERS if mark in head]
    if declared := re.match(r'"?sep=([^\n])["\n]', head, re.IGNORECASE):
        delimiters = [declared[1]]
    lines = data.count(b"\n") or None
    return [
        Sheet(partial(_blocks, data, mark), delimiter=mark, length=lines)
        for mark in (_NO_DELIMITER, *delimiters)
    ]


def _blocks(data: bytes, delimiter: str) -> Iterator[RowBlock]:
    file = io.BytesIO(data)
    line = 1
    while (start := file.tell()) < len(data):
        end = data.find(b"\n", start + STRETCH) + 1 or len(data)
        # The first stretch holds the header, which is sought row by row in any case.
        if start and (block := _RegularBlock.of(data[start:end], delimiter, line)):
            yield block
            file.seek(end)
            line += len(block.numbers)
            continue
        reader = csv.reader(
            chain(map(bytes.decode, file), [_END]), delimiter=delimiter, skipinitialspace=True
        )
        while file.tell() < end:
            yield from _read_some(reader, line, len(data))
        line += reader.line_num


def _read_some(reader: Any, first_line: int, longest_cell: int) -> Iterator[RowBlock]:
    """The next rows of a CSV reader, which began at `first_line`."""
    first = first_line + reader.line_num
    usual_limit = csv.field_size_limit(longest_cell + 1)  # the whole process shares this limit
    try:
        rows = list(islice(reader, BLOCK_ROWS))
    finally:
        csv.field_size_limit(usual_limit)
    numbers = np.arange(first, first_line + reader.line_num)
    if len(numbers) > len(rows):  # a quoted cell holds a line break
        heights = [1 + "".join(row).count("\n") for row in rows[:-1]]
        numbers = np.cumsum([first, *heights])
    if not (rows[-1] and rows[-1][-1].endswith(_END)):
        yield RowBlock(numbers, rows)
        return
    yield RowBlock(numbers[:-1], rows[:-1])
    if rows[-1] != [_END]:
        raise InputError(
            f"row {numbers[-1]}: a quotation mark is never closed. Check its quotation marks."
        )


class _RegularBlock(RowBlock):
    """Lines of equal width, in which cell j of line i is ``text[starts[i, j]:ends[i, j]]``."""

    def __init__(self, first_line: int, text: bytes, starts: Ints, ends: Ints) -> None:
        self.numbers = np.arange(first_line, first_line + len(starts))
        self._text = text
        self._starts = starts
        self._ends = ends

    @classmethod
    def of(cls, text: bytes, delimiter: str, first_line: int) -> _RegularBlock | None:
        """These whole lines, unless they differ in width or have a cell that is not simple.

        A simple cell does not begin with a space, and has quotation marks only at both its ends.
        """
        if not delimiter.isascii() or not text.endswith(b"\n"):
            return None
        buffer = np.frombuffer(text, np.uint8)
        ends = np.flatnonzero((buffer == ord(delimiter)) | (buffer == _NEWLINE))
        quotes = np.flatnonzero(buffer == _QUOTE)
        if len(quotes):
            ends = ends[quotes.searchsorted(ends) % 2 == 0]
        lines = text.count(b"\n")
        width = len(ends) // lines
        if not width or len(ends) % lines or (buffer[ends[width - 1 :: width]] != _NEWLINE).any():
            return None
        starts = np.append(0, ends[:-1] + 1)
        quoted = (buffer[starts] == _QUOTE) & (buffer[ends - 1] == _QUOTE)
        if 2 * quoted.sum() != len(quotes) or (buffer[starts] == _SPACE).any():
            return None
        inner = (starts + quoted).reshape(lines, width), (ends - quoted).reshape(lines, width)
        return cls(first_line, text, *inner)

    def row(self, index: int) -> Sequence[str]:
        return self._cells(self._starts[index], self._ends[index])

    def widths(self) -> Ints:
        return np.full(len(self._starts), self._starts.shape[1])

    def column(self, at: int) -> Sequence[str]:
        if at >= self._starts.shape[1]:
            return PackedText(np.zeros(len(self._starts), "S1"))
        starts, ends = self._starts[:, at], self._ends[:, at]
        if (ends - starts).max() > LONGEST:
            return self._cells(starts, ends)
        return PackedText.cut_from(np.frombuffer(self._text, np.uint8), starts, ends)

    def _cells(self, starts: Ints, ends: Ints) -> list[str]:
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return [self._text[start:end].decode() for start, end in spans]
