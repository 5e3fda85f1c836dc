"""Finding named columns under whatever stands above the header, and reading numbers from them."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from simulate.support.arrays import LARGEST_NUMBER, Floats
from simulate.support.errors import InputError, InputWarning, unknown, within_limit
from tightness.formats.numbers import Reading, is_missing, marks_allowed, read
from tightness.formats.sheets import Sheet

MOST_ROWS = 5 * 10**6
_HEADER_WITHIN = 200  # rows
_PLURALS = {"agents": "agent", "values": "value", "probabilities": "probability", "counts": "count"}
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """The cells of the wanted columns, by the name asked for, without blank rows."""

    header: list[str]
    titles: dict[str, str]
    cells: dict[str, list[Any]]
    rows: list[int]
    delimiter: str
    glimpse: list[Any]  # cells from all columns, which may show the file's decimal mark

    def place(self, name: str, index: int) -> str:
        """Where a cell is, for a message."""
        return f"row {self.rows[index]}, column {self.titles[name]!r}"

    def quoted(self, name: str, index: int) -> str:
        """A cell and its place, for a message."""
        return f"{self.place(name, index)}: {self.cells[name][index]!r:.60}"

    def numbers(
        self, name: str, indices: Sequence[int], mark: str | None, signed: bool = False
    ) -> Floats:
        """The numbers in these rows of a column, with NaN for each missing one."""
        cells, found = self.cells[name], np.full((2, len(indices)), np.nan)
        units = set()
        for at, index in enumerate(indices):
            if not is_missing(cell := cells[index]):
                point, comma, unit = read(cell)
                if point is None and comma is None:
                    raise InputError(
                        f"{self.place(name, index)}: {cell!r:.60} is not a finite number. "
                        "Correct it, or leave the cell empty if it is missing."
                    )
                found[0, at], found[1, at] = point, comma
                units.add(unit)
        if len(units - {"", "%"}) > 1:
            listed = " and ".join(sorted(units - {"", "%"}))
            warn(f"Column {self.titles[name]!r} mixes {listed}. No currency was converted.")
        numbers = found[".,".index(mark or self._mark(name, indices, found))]
        least = -LARGEST_NUMBER if signed else 0
        wrong = ~((numbers >= least) & (numbers <= LARGEST_NUMBER)) & ~np.isnan(found).all(axis=0)
        if wrong.any():
            at = int(np.argmax(wrong))
            where = f"{self.place(name, indices[at])}: {cells[indices[at]]!r:.60}"
            if np.isnan(numbers[at]):
                raise InputError(f"{where} has another decimal mark than the rest. Use one mark.")
            raise InputError(f"{where} is negative or too large. Give a finite number, at least 0.")
        return numbers

    def _mark(self, name: str, indices: Sequence[int], found: Floats) -> str:
        unreadable = np.isnan(found).sum(axis=1)
        if unreadable[0] != unreadable[1] or (np.isnan(found[0]) != np.isnan(found[1])).any():
            return ".,"[int(np.argmin(unreadable))]
        twofold = np.flatnonzero((found[0] != found[1]) & ~np.isnan(found[0])).tolist()
        if not twofold:
            return "."
        cell = self.cells[name][indices[twofold[0]]]
        elsewhere = marks_allowed(_evidence(each) for each in self.glimpse)
        if len(elsewhere) == 1 and not (self.delimiter == "," and "." in cell):
            return elsewhere.pop()
        written = "".join(self.cells[name][indices[at]] for at in twofold)
        if "," not in written and self.delimiter != ";":
            return "."
        small, large = sorted(found[:, twofold[0]])
        raise InputError(
            f"{self.place(name, indices[twofold[0]])}: {cell!r} is ambiguous: it may be {large:g} "
            f"or {small:g}. Name the decimal mark with --decimal point or --decimal comma."
        )


def warn(message: str) -> None:
    """Tell the user something about a file that was read all the same."""
    warnings.warn(message, InputWarning, stacklevel=2)


def label(cell: Any) -> str:
    """A cell as a name. A spreadsheet's 1.0 is the name 1."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else " ".join(unicodedata.normalize("NFC", str(cell)).split())


def folded(name: str) -> str:
    """A name without its letter case or spacing."""
    return re.sub(r"[\s_\-\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())


def find_columns(sheets: list[Sheet], required: list[str], optional: list[str]) -> Columns:
    """Read the columns from the sheet, and under the row, that has all the `required` names."""
    best: tuple[tuple[int, int], Sheet, int, list[str]] | None = None
    failure = None
    for sheet in sheets:
        try:
            for number, row in islice(sheet.rows(), _HEADER_WITHIN):
                header = [label(cell) for cell in row[:2000]]
                matched = sum(bool(_matches(name, header)) for name in required)
                words = sum(bool(cell) and read(cell) == (None, None, "") for cell in header)
                score = (matched, len(header) if matched == len(required) else words)
                if sheet.name and matched == len(required):
                    score = (matched, words)
                if any(header) and (best is None or score > best[0]):
                    best = score, sheet, number, header
        except InputError as error:
            failure = error  # only a fault if no other way to split the file finds the header
        if sheet.name and best and best[0][0] == len(required):
            break
    if best is None:
        raise failure or InputError("There is no table in it. Give a header and rows under it.")
    _, sheet, number, header = best
    positions = {}
    for name in required + optional:
        matches = _matches(name, header)
        if len(matches) > 1:
            raise InputError(
                f"row {number}: several columns are called {name!r}. Rename all but one."
            )
        if matches:
            positions[name] = matches[0]
        elif name in required:
            raise MissingColumnError(
                f"row {number}: {unknown('column', name, filter(None, header))}"
            )
    if sheet.name and len(sheets) > 1:
        warn(f"Read the sheet {sheet.name!r}. To read another, use --sheet.")
    return _collect(sheet, number, header, positions)


class MissingColumnError(InputError):
    """No row names all the columns that are needed."""


def _matches(name: str, header: list[str]) -> list[int]:
    """The columns called `name`: exactly, else loosely, else but for a unit or a plural."""

    def bare(title: str) -> str:
        stem = folded(re.sub(r"\s*[(\[].*[)\]]$", "", title))
        return _PLURALS.get(stem, stem)

    for form in (label, folded, bare):
        wanted = label(name) if form is label else folded(name)
        if found := [at for at, title in enumerate(header) if title and form(title) == wanted]:
            return found
    return []


def _evidence(cell: Any) -> Reading:
    return read(cell) if isinstance(cell, str) else Reading(None, None)


def _collect(sheet: Sheet, top: int, header: list[str], positions: dict[str, int]) -> Columns:
    cells: dict[str, list[Any]] = {name: [] for name in positions}
    wanted = [(cells[name], at) for name, at in positions.items()]
    titles = {name: header[at] for name, at in positions.items()}
    numbers: list[int] = []
    glimpse: list[Any] = []
    width, blanks, pending, last = len(header), 0, 0, None
    first = next(iter(positions.values()))
    for number, row in sheet.rows():
        if number <= top:
            continue
        if all(map(_is_blank, row)):
            pending += 1
            continue
        if len(row) < width:
            row = [*row, *[None] * (width - len(row))]
        elif len(row) > width and sheet.delimiter and not all(map(_is_blank, row[width:])):
            raise InputError(
                f"row {number}, column {width + 1}: the row has more cells than the header. Put "
                f"quotation marks around a cell that holds {sheet.delimiter!r}."
            )
        if row[first] == header[first] and [label(cell) for cell in row[:width]] == header:
            continue  # the header again, as where two exports were joined
        if len(numbers) < 1000:
            glimpse.extend(row[:50])
        elif not len(numbers) % 2**16:
            within_limit("The number of rows", len(numbers), MOST_ROWS, "Use a part of the file.")
        for column, at in wanted:
            column.append(row[at])
        numbers.append(number)
        blanks, pending, last = blanks + pending, 0, row
    if last is not None and _is_summary(last, cells):
        warn(f"Row {numbers.pop()} looks like a total, and was left out.")
        for column, _ in wanted:
            column.pop()
    blanks += 0 if sheet.delimiter or sheet.name else pending
    if blanks and (width == 1 or not (sheet.delimiter or sheet.name)):
        warn(f"{blanks:,} empty rows, which may be missing samples, were left out.")
    if not numbers:
        raise InputError(f"There are no rows under the header in row {top}. Add some.")
    return Columns(header, titles, cells, numbers, sheet.delimiter, glimpse)


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_summary(row: Sequence[Any], cells: dict[str, list[Any]]) -> bool:
    """Whether the last row is labelled as a total, and is not one of several with that label."""
    with suppress(StopIteration):
        word = next(
            cell for cell in row if isinstance(cell, str) and _TOTAL.fullmatch(cell.strip())
        )
        return all(column.count(word) <= 1 for column in cells.values())
    return False
