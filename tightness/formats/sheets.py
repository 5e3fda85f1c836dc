"""The rows of CSV, TSV and XLSX files, and of data frames, in one form."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from simulate.support.errors import InputError, one_of, within_limit

MOST_UNPACKED_BYTES = 2**30
MOST_CELLS = 2 * 10**7
_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x1f"
_CELL_NAME = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")

Rows = Iterator[tuple[int, Sequence[Any]]]


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as a table. `rows` yields each row with its number in the file."""

    rows: Callable[[], Rows]
    name: str = ""
    delimiter: str = ""


def text_sheets(data: bytes) -> list[Sheet]:
    """UTF-8 text as a single column, and as split by each delimiter that it may use."""
    declared = re.match(rb'"?sep=([^\r\n])"?[\r\n]', data, re.IGNORECASE)
    head = data[: 2**16].decode(errors="ignore")
    delimiters = [_NO_DELIMITER, *(mark for mark in _DELIMITERS if mark in head)]
    if declared:
        delimiters = [_NO_DELIMITER, declared[1].decode(errors="replace")]
    return [Sheet(partial(_split, data, mark), delimiter=mark) for mark in delimiters]


def workbook_sheets(data: bytes, name: str | None) -> list[Sheet]:
    """The worksheet called `name`, or all the visible ones."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    _check_unpacked_size(data)
    book = _from_workbook(lambda: CalamineWorkbook.from_filelike(io.BytesIO(data)))
    names = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
    if name is not None:
        names = [one_of("sheet", name, book.sheet_names)]
    loaded: dict[str, Any] = {}

    def rows(title: str) -> Rows:
        if title not in loaded:
            loaded.clear()  # one sheet in memory at a time
            loaded[title] = _from_workbook(lambda: book.get_sheet_by_name(title))
        if loaded[title].start is not None:
            cells, number = loaded[title].iter_rows(), 0
            while (row := _from_workbook(partial(next, cells, None))) is not None:
                number += 1
                yield number, row

    return [Sheet(partial(rows, title), title) for title in names]


def frame_sheet(frame: Any) -> Sheet:
    """A data frame, or a dict of columns. The header is row 0, and NaN is a missing cell."""
    try:
        names = list(getattr(frame, "columns", frame))
        columns = [frame[name] for name in names]
        lengths = {len(column) for column in columns}
    except (TypeError, KeyError, IndexError, ValueError):
        raise InputError(
            f"Cannot load a {type(frame).__name__}. Give a path, a data frame or a dict of "
            "columns; for arrays and SciPy distributions, use from_agents."
        ) from None
    if len(lengths) > 1:
        raise InputError(f"The columns must have one length, but they have {sorted(lengths)}.")

    def rows() -> Rows:
        yield 0, [str(name) for name in names]
        for number, row in enumerate(zip(*columns, strict=True), 1):
            yield number, [None if _is_null(cell) else cell for cell in row]

    return Sheet(rows)


def _is_null(cell: Any) -> bool:
    return (cell != cell) is not False and str(cell) in ("nan", "<NA>", "NaT")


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


def _from_workbook(step: Callable[[], Any]) -> Any:
    try:
        return step()
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(f"This is not a readable workbook ({error}). Save it again.") from None


def _check_unpacked_size(data: bytes) -> None:
    """The reader allocates the whole rectangle of a sheet, however few of its cells are used."""
    remedy = "Delete what lies outside the table, or save the sheet as CSV."
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            within_limit("The unpacked size in bytes", size, MOST_UNPACKED_BYTES, remedy)
            if not any(name.lower().endswith("workbook.xml") for name in archive.namelist()):
                raise InputError("This archive is not an XLSX workbook. Save it as XLSX or CSV.")
            for member in archive.infolist():
                height = width = 1
                with archive.open(member) as part:
                    tail = b""
                    while chunk := part.read(2**22):
                        if b"<sheetData" in chunk or b":sheetData" in chunk or tail:
                            names = _CELL_NAME.findall(tail + chunk)
                            height = max(height, *(int(row[:12]) for _, row in names), 1)
                            width = max(width, *map(_column_number, {c for c, _ in names}), 1)
                            tail = chunk[-40:]
                within_limit("A sheet's rows × columns", height * width, MOST_CELLS, remedy)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"This is not a readable workbook ({error}). Save it again.") from None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters.upper()[:6][::-1]))
