"""Writing a table for a spreadsheet, as an XLSX workbook or as CSV.

Users' text stays text in both. A workbook stores each cell's type, so a name such as ``=1+1`` is
simply written as a string. CSV has no types, so there such a name gets a leading apostrophe,
wherever a spreadsheet might start a cell.
"""

from __future__ import annotations

import datetime as dt
import io
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulate.rules.quotes import Batch
from simulate.support.errors import within_limit
from tightness.formats.output import PathLike, write_file
from tightness.views.display import printable

if TYPE_CHECKING:
    from xlsxwriter.worksheet import Worksheet

Cell = str | float | dt.date | None  # None is an empty cell

MOST_WORKSHEET_ROWS = 2**20 - 1  # below the header
_MOST_WORKSHEET_COLUMNS = 2**14
_MOST_CELL_CHARACTERS = 2**15 - 1
_WIDEST_COLUMN = 50  # in characters

# The start of a formula: at the start of the text, or after anything that may separate cells.
_FORMULA = re.compile(r"""(^|[,;|\n])(?=["\s]*[=+\-@＝＋－＠])| (?=[=＝])""")


def write_table(
    path: PathLike,
    header: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    *,
    money: Collection[str] = (),
    notes: Sequence[str] = (),
) -> None:
    """Write an XLSX workbook if the file's name ends in ``.xlsx``, and CSV otherwise.

    Numbers are written in full. A workbook shows the columns named in `money` with at least two
    decimals, and lists the `notes` on a second sheet. CSV has no place for either.
    """
    if Path(path).suffix.lower() == ".xlsx":
        write_file(path, _workbook(header, rows, money, notes))
    else:
        write_file(path, _csv_file(map(csv_line, chain([header], rows))), "csv")


def write_columns(path: PathLike, header: Sequence[str], batches: Iterable[Batch]) -> None:
    """`write_table` for millions of rows, which come a batch at a time and column by column.

    A column that a batch lacks is left empty, and so is a NaN.
    """
    if Path(path).suffix.lower() == ".xlsx":
        rows = (_rows(batch, header, lambda cell: cell) for batch in batches)
        write_table(path, header, chain.from_iterable(rows))
        return
    rows = (_rows(batch, header, _csv_cell) for batch in batches)
    lines = map(",".join, chain.from_iterable(rows))
    write_file(path, _csv_file(chain([csv_line(header)], lines)), "csv")


def _rows(batch: Batch, header: Sequence[str], write: Callable[[Cell], Any]) -> Iterator[Any]:
    """The rows of a batch, with `write` applied to each cell; but only once to equal numbers."""
    columns: list[Iterable[Any]] = []
    for column in map(batch.get, header):
        if not isinstance(column, np.ndarray):
            columns.append(repeat(write(column)))
        elif column.dtype == object:
            columns.append(map(write, column.tolist()))
        else:
            distinct, places = np.unique(column, return_inverse=True)
            cells = np.where(np.isnan(distinct), np.array(None), distinct).tolist()
            columns.append(np.array(list(map(write, cells)), object)[places].tolist())
    return zip(*columns, strict=False)


def csv_line(cells: Iterable[Cell]) -> str:
    """One line of CSV, without its line break."""
    return ",".join(map(_csv_cell, cells))


def _csv_cell(cell: Cell) -> str:
    return _csv_text(cell) if isinstance(cell, str) else "" if cell is None else str(cell)


def _csv_file(lines: Iterable[str]) -> str:
    """The content of a CSV file. Without a byte order mark, Excel garbles all but ASCII."""
    text = "\n".join([*lines, ""])
    return text if text.isascii() else f"\ufeff{text}"


@lru_cache(maxsize=1024)  # the same few names fill most rows
def _csv_text(text: str) -> str:
    """Quotes protect text only at the separator that a reader expects, so mark every formula."""
    text = _FORMULA.sub(lambda start: f"{start[0]}'", printable(text))
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[,;|"\n]', text) else text


def _workbook(
    header: Sequence[str],
    rows: Iterable[Sequence[Cell]],
    money: Collection[str],
    notes: Sequence[str],
) -> bytes:
    import xlsxwriter

    table = [header, *rows]
    remedy = "Give the file a name that ends in .csv."
    within_limit("The number of rows in a worksheet", len(table) - 1, MOST_WORKSHEET_ROWS, remedy)
    within_limit("The number of columns", len(header), _MOST_WORKSHEET_COLUMNS, remedy)

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        sheet = book.add_worksheet("Table")
        date_format = book.add_format({"num_format": "ddd yyyy-mm-dd", "align": "left"})
        money_format = book.add_format({"num_format": "#,##0.00######"})
        for column, name in enumerate(header):
            longest = max(len(str(row[column])) for row in table[:100])
            width = min(longest + 6, _WIDEST_COLUMN)
            sheet.set_column(column, column, width, money_format if name in money else None)
        sheet.set_row(0, None, book.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
        for line, row in enumerate(table):
            for column, cell in enumerate(row):
                if cell is None or cell == "":
                    continue
                if isinstance(cell, dt.date):
                    sheet.write_datetime(line, column, cell, date_format)
                elif isinstance(cell, str) or not math.isfinite(cell):
                    _write_text(sheet, line, column, str(cell))
                else:
                    sheet.write_number(line, column, cell)
        if notes:
            sheet = book.add_worksheet("Notes")
            sheet.set_column(0, 0, 100, book.add_format({"text_wrap": True, "valign": "top"}))
            for line, note in enumerate(notes):
                _write_text(sheet, line, 0, note)
    return content.getvalue()


def _write_text(sheet: Worksheet, line: int, column: int, text: str) -> None:
    text = printable(text)
    remedy = "Shorten the name, or write the file as .csv."
    within_limit("The length of a worksheet's cell", len(text), _MOST_CELL_CHARACTERS, remedy)
    if text.startswith("<r>"):  # XlsxWriter takes such a string for its own markup, unless in parts
        sheet.write_rich_string(line, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(line, column, text)
