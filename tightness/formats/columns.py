"""The columns that the user named, with only their rows of data, and the numbers in them.

`find_columns` finds the header, and drops totals, footers and the rows that ``--where`` excludes,
with a warning for each kind. The `Columns` that it returns can name the place of any cell.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from simulate.support.arrays import LARGEST_NUMBER, Floats, Ints
from simulate.support.errors import InputError
from tightness.formats import currencies
from tightness.formats.column_numbers import ColumnNumbers
from tightness.formats.filters import Condition, values_in
from tightness.formats.grids.body import Body, read_body
from tightness.formats.grids.headers import Header, find_header
from tightness.formats.grids.sheets import Sheet
from tightness.formats.negatives import without_negatives
from tightness.formats.spreadsheet_cells import (
    Cells,
    Mask,
    Merged,
    Uncomputed,
    distinct,
    is_error,
    picked,
    warn,
)
from tightness.formats.summaries.finding import find_summaries
from tightness.formats.summaries.surroundings import Surroundings
from tightness.formats.table_options import TableOptions

_LEADING = 10  # columns in which a total's caption is sought, beside those next to the values


@dataclass(frozen=True)
class Columns:
    """The cells of the wanted columns, by the name asked for. Indices count the rows of data."""

    header: Header
    body: Body
    options: TableOptions
    data: Ints  # the body's rows that are data, and that --where keeps
    first: int  # the body's first row of data, whether it is kept or not
    cells: dict[str, Cells]
    parsed: dict[str, ColumnNumbers]  # of the columns that are already read

    @property
    def titles(self) -> dict[str, str]:
        """Each column's name as the table spells it."""
        return {name: self.header.titles[at] for name, at in self.header.positions.items()}

    @property
    def row_numbers(self) -> Ints:
        """Each row's number, from 1 for the first row of data. Blank rows do not count."""
        return self.data - self.first + 1

    def __len__(self) -> int:
        return len(self.data)

    def place(self, name: str, index: int) -> str:
        """Where a cell is, for a message."""
        row = self.body.rows[self.data[index]]
        at = self.header.positions[name]
        cell = f" (cell {_letters(at)}{row})" if self.header.sheet.name else ""
        return f"row {row}, column {self.titles[name]!r}{cell}"

    def quoted(self, name: str, index: int) -> str:
        """A cell and its place, for a message."""
        cell = self.cells[name][index]
        shown = repr(cell) if isinstance(cell, str) else str(cell)
        return f"{self.place(name, index)}: {shown:.60}"

    def refuse_errors(self, name: str, indices: Ints) -> None:
        """Refuse a spreadsheet's error, where leaving the cell out would change the meaning."""
        for index in indices.tolist():
            if is_error(self.cells[name][index]):
                raise InputError(f"{self.quoted(name, index)} is an error. Correct the formula.")

    def under_both_marks(self, name: str, indices: Ints) -> ColumnNumbers:
        """These rows of a column under both decimal marks."""
        if name in self.parsed:
            return self.parsed[name][indices]
        return ColumnNumbers.of(picked(self.cells[name], indices))

    def numbers(self, name: str, indices: Ints, signed: bool = False) -> Floats:
        """The numbers in these rows of a column, with NaN for each missing one or error."""
        cells = self.cells[name]
        found = self.under_both_marks(name, indices)
        for index in indices[~found.numeric & ~found.missing].tolist():
            if not is_error(cells[index]):
                raise InputError(
                    f"{self.quoted(name, index)} is not a finite number. "
                    "Correct it, or leave the cell empty if it is missing."
                )
        if found.units is not None:
            self._warn_of_currencies(name, set(found.units), "")
        mark = self.options.decimal_mark or found.decimal_mark(
            lambda at: cells[indices[at]],
            lambda at: self.place(name, indices[at]),
            self.body.glimpse,
            self.header.sheet.delimiter,
        )
        numbers = found.under(mark)
        wrong = found.numeric & ~((np.abs(numbers) <= LARGEST_NUMBER) & (signed | (numbers >= 0)))
        if wrong.any():
            where = self.quoted(name, indices[at := int(np.argmax(wrong))])
            if np.isnan(numbers[at]):
                raise InputError(f"{where} has another decimal mark than the rest. Use one mark.")
            raise InputError(f"{where} is negative or too large. Give a finite number, at least 0.")
        return numbers

    def samples(self, name: str, indices: Ints) -> Floats:
        """The samples in these rows, with NaN for each that a warning says is left out."""
        samples = self.numbers(name, indices, signed=True)
        cells = self.cells[name]
        absent = indices[np.isnan(samples)]
        errors = np.array([is_error(cells[index]) for index in absent.tolist()], bool)
        for rows, what in ((absent[~errors], "are missing"), (absent[errors], "are errors")):
            if len(rows):
                first = self.quoted if what == "are errors" else self.place
                warn(
                    f"{len(rows):,} of {len(indices):,} samples {what}, and were left out. "
                    f"The first is in {first(name, rows[0])}."
                )
        in_workbook = indices.tolist() if self.header.sheet.name else ()
        if merged := [index for index in in_workbook if isinstance(cells[index], Merged)]:
            warn(
                f"{len(merged):,} samples repeat the cell above, with which theirs is merged. "
                f"The first is in {self.place(name, merged[0])}."
            )
        self.check_currencies(name, indices[~np.isnan(samples)])
        if _count_up(samples) and re.fullmatch(r"[A-Z]+\d{3,}", str(cells[indices[0]])):
            warn(
                f"{self.quoted(name, indices[0])} was read as money, but the column counts up as "
                "order numbers do. Check that --value names the right column."
            )
        return without_negatives(
            samples, self.options.negative, lambda at: self.quoted(name, indices[at])
        )

    def check_currencies(self, name: str, indices: Ints) -> None:
        """Warn if another column, or the cells' formats, give these rows several currencies."""
        rows = self.data[indices]
        position = self.header.positions[name]
        if formats := self.header.sheet.currencies and self.header.sheet.currencies(position):
            self._warn_of_currencies(name, set(map(formats.get, self.body.rows[rows].tolist())), "")
        if currencies.in_one_currency(self.titles[name]):
            return
        others = {at: self.header.titles[at] for at in self.body.kept if at != position}
        for at, title in currencies.belonging_to(self.titles[name], others).items():
            cells = self.body.column(at)
            some = [cells[row] for row in rows[:50].tolist()]
            some = [cell for cell in some if isinstance(cell, str) and cell.strip()]
            titled = currencies.names_currency(title) and not ColumnNumbers.of(some).numeric.any()
            if some and (titled or all(map(currencies.is_currency, some))):
                found = distinct(picked(cells, rows))[0]
                self._warn_of_currencies(name, found, f", as column {title!r} shows")

    def _warn_of_currencies(self, name: str, cells: Iterable[object], source: str) -> None:
        if len(found := currencies.different(cells)) > 1:
            listed = " and ".join(found[:6]) + (" and more" if found[6:] else "")
            warn(f"Column {self.titles[name]!r} mixes {listed}{source}. No currency was converted.")


def find_columns(
    sheets: list[Sheet], required: list[str], optional: list[str], options: TableOptions, key: str
) -> Columns:
    """Read the named columns. Totals are known by the column `key`.

    A table with `optional` columns is one of distributions, in which no total is guessed at.
    """
    header = find_header(sheets, required + [each.column for each in options.where], optional)
    sheet, titles = header.sheet, header.titles
    position = header.positions[key]
    wanted = list(dict.fromkeys([position, *header.positions.values()]))
    kept = [
        at
        for at, title in enumerate(titles)
        if at < _LEADING
        or at in wanted
        or abs(at - position) < 3
        or currencies.names_currency(title)
    ]
    body = read_body(sheet, header.number, titles, wanted, kept)
    if not len(body.rows):
        raise InputError(f"There are no rows under the header in row {header.number}. Add some.")
    parsed = ColumnNumbers.of(body.column(position))
    around = Surroundings(body, titles, position, wanted)
    data = np.flatnonzero(~_left_out(around, parsed, options, guess=not optional))
    if not len(data):
        raise InputError("Its rows are all totals or footers. To read them, use --totals keep.")
    if body.overlong[data].any():
        raise InputError(
            f"row {body.rows[data][body.overlong[data]][0]}, column {len(titles) + 1}: the row has "
            f"more cells than the header. Put quotation marks around a cell that holds "
            f"{sheet.delimiter!r}."
        )
    first = int(data[0])
    data = _chosen_rows(header, body, options.where, data)
    cells = {name: picked(body.column(at), data) for name, at in header.positions.items()}
    table = Columns(header, body, options, data, first, cells, {key: parsed[data]})
    for name, column in cells.items() if sheet.name else ():
        if isinstance(column, list) and Uncomputed in (types := list(map(type, column))):
            raise InputError(
                f"{table.quoted(name, types.index(Uncomputed))} is a formula that was never "
                "computed. Open the workbook in a spreadsheet program, and save it again."
            )
    return table


def _chosen_rows(header: Header, body: Body, where: Sequence[Condition], data: Ints) -> Ints:
    """Those of the `data` rows that meet every condition."""
    chosen = np.ones(len(data), bool)
    for condition in where:
        cells = picked(body.column(header.positions[condition.column]), data)
        left = np.flatnonzero(chosen)
        chosen &= condition.matches(cells)
        if not chosen.any():
            held = values_in(picked(cells, left))
            listed = ", ".join(map(repr, held[:20])) + (", ..." if held[20:] else "")
            rows = "The rows" if len(left) == len(data) else "After the other conditions, the rows"
            raise InputError(f"{condition} leaves no row. {rows} have these values: {listed}.")
    if where:
        warn(f"--where left out {(~chosen).sum():,} of {len(data):,} rows.")
    return data[chosen]


def _left_out(
    around: Surroundings, numbers: ColumnNumbers, options: TableOptions, guess: bool
) -> Mask:
    """The rows that are totals or footers. Each kind is counted in a warning."""
    point, comma = numbers.both
    if options.decimal_mark:
        choices = [numbers.under(options.decimal_mark)]
    elif (np.isnan(point) == np.isnan(comma)).all() and not np.array_equal(point, comma, True):
        choices = [point, comma]  # 1,200 may be the sum of 500 and 700
    else:
        choices = [numbers.likeliest()]
    totals, notes, doubtful = max(
        (find_summaries(around, values, guess) for values in choices),
        key=lambda found: (found.totals.sum(), found.doubtful.sum()),
    )
    if options.totals == "keep":
        totals &= ~numbers.numeric
        notes &= ~numbers.numeric
    elif options.totals == "skip":
        totals |= doubtful
    rows = around.body.rows
    hint = "" if options.totals else " If that is wrong, use --totals keep."
    _report(
        rows[totals],
        f"looks like a total, and was left out.{hint}",
        f"look like totals, and were left out.{hint}",
    )
    _report(
        rows[notes],
        "looks like a note or a footer, and was left out.",
        "look like notes or footers, and were left out.",
    )
    if not options.totals:
        _report(
            rows[doubtful],
            "may be a total, but was read as data. If that is wrong, use --totals skip.",
            "may be totals, but were read as data. If that is wrong, use --totals skip.",
        )
    return totals | notes


def _count_up(numbers: Floats) -> bool:
    """Whether the numbers are all different, and nearly consecutive."""
    first = numbers[:1000]
    return bool(3 < len(first) == len(set(first)) and np.ptp(numbers) < 2 * len(numbers))


def _report(rows: Ints, of_one: str, of_several: str) -> None:
    listed = ", ".join(map(str, rows[:8])) + (", ..." if len(rows) > 8 else "")
    if len(rows) == 1:
        warn(f"Row {listed} {of_one}")
    elif len(rows):
        warn(f"{len(rows):,} rows ({listed}) {of_several}")


def _letters(at: int) -> str:
    """A spreadsheet's name for the column at this position: A, B, ..., AA."""
    return (_letters(at // 26 - 1) if at >= 26 else "") + chr(65 + at % 26)
