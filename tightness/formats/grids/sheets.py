"""The one form in which every table is seen, whatever kind of file or data frame it came from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np

from simulate.support.arrays import Ints
from tightness.formats.packed_text import packed
from tightness.formats.spreadsheet_cells import Cells

MOST_ROWS = 5 * 10**6
MOST_CELLS = 2 * 10**7
MOST_UNPACKED_BYTES = 2**30
BLOCK_ROWS = 600  # so few that the garbage collector seldom meets them

Rows = Iterator[tuple[int, Sequence[Any]]]  # each with its number in the file


class RowBlock:
    """Some rows that follow one another, with their `numbers` in the file."""

    def __init__(self, numbers: Ints, rows: Sequence[Sequence[Any]]) -> None:
        self.numbers = numbers
        self._rows = rows

    def row(self, index: int) -> Sequence[Any]:
        """The cells of one row."""
        return self._rows[index]

    def widths(self) -> Ints:
        """How many cells each row has."""
        return np.fromiter(map(len, self._rows), np.int64)

    def column(self, at: int) -> Sequence[Any]:
        """Each row's cell at one position. A row that ends sooner has an empty cell there."""
        try:
            return packed(list(map(itemgetter(at), self._rows)))
        except IndexError:
            return packed([row[at] if at < len(row) else "" for row in self._rows])


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as a table. Each call of `blocks` goes through all its rows."""

    blocks: Callable[[], Iterator[RowBlock]]
    name: str = ""  # of a worksheet
    delimiter: str = ""  # of a text file
    length: int | None = None  # roughly how many rows there are, if that is known
    column: Callable[[int], Cells] | None = None  # of a frame, whose names are row 0
    currencies: Callable[[int], dict[int, str]] | None = None  # a column's formats, by row
    dates_from_1904: bool = False  # whether a workbook counts its days from then, and not 1900

    def rows(self) -> Rows:
        """Each row, with its number in the file."""
        for block in self.blocks():
            for index, number in enumerate(block.numbers.tolist()):
                yield number, block.row(index)


def in_blocks(rows: Rows) -> Iterator[RowBlock]:
    """Gather rows that come one by one."""
    while some := list(islice(rows, BLOCK_ROWS)):
        yield RowBlock(np.array([number for number, _ in some]), [row for _, row in some])
