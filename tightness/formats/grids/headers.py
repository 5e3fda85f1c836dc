"""Finding the row that names the columns, under whatever stands above it."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

from simulate.support.errors import InputError, unknown
from tightness.formats.grids.sheets import Sheet
from tightness.formats.numbers import read_number
from tightness.formats.spreadsheet_cells import folded, label, warn

_HEADER_WITHIN = 200  # rows
_PLURALS = {"agents": "agent", "values": "value", "probabilities": "probability", "counts": "count"}


class Header(NamedTuple):
    """A row of titles, and the position of each name that was asked for."""

    sheet: Sheet
    number: int
    titles: list[str]
    positions: dict[str, int]


class _PossibleHeader(NamedTuple):
    """A row that may be the header. Of two rows, the one with the higher `score` is."""

    sheet: Sheet
    number: int
    titles: list[str]
    complete: bool  # whether it has all the required names
    score: tuple[int, int]

    @classmethod
    def of(
        cls, sheet: Sheet, number: int, row: Sequence[Any], required: list[str]
    ) -> "_PossibleHeader":
        titles = [label(cell) for cell in row[:2000]]
        matched = sum(bool(_matches(name, titles)) for name in required)
        complete = matched == len(required)
        words = sum(bool(title) and read_number(title) == (None, None, "") for title in titles)
        # Among the ways to split a text file, the right one gives the header the most cells.
        size = len(titles) if complete and not sheet.name else words
        return cls(sheet, number, titles, complete, (matched, size))


def find_header(sheets: list[Sheet], required: list[str], optional: list[str]) -> Header:
    """The sheet, and the row, that has all the `required` names."""
    best: _PossibleHeader | None = None
    failure = None
    for sheet in sheets:
        try:
            for number, row in islice(sheet.rows(), _HEADER_WITHIN):
                if best and best.complete and len(row) <= best.score[1]:
                    continue  # it cannot score higher
                found = _PossibleHeader.of(sheet, number, row, required)
                if any(found.titles) and (best is None or found.score > best.score):
                    best = found
                if sheet.column and found.complete:
                    break
        except InputError as error:
            failure = error  # only a fault if no other way to split the file finds the header
        if sheet.name and best and best.complete:
            break
    if best is None:
        raise failure or InputError("There is no table in it. Give a header and rows under it.")
    sheet, number, header = best.sheet, best.number, best.titles
    if failure and sheet.name and not best.complete:
        raise failure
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
            choices = [title for at, title in enumerate(header) if title or at == _unnamed(header)]
            raise MissingColumnError(f"row {number}: {unknown('column', name, choices)}")
    if sheet.name and len(sheets) > 1:
        warn(f"Read the sheet {sheet.name!r}. To read another, use --sheet.")
    return Header(sheet, number, header, positions)


class MissingColumnError(InputError):
    """No row names all the columns that are needed."""


def _unnamed(header: list[str]) -> int | None:
    """The position of the column that the name ``""`` stands for: the first without a title."""
    return header.index("") if "" in header and any(header) else None


def _matches(name: str, header: list[str]) -> list[int]:
    """The columns called `name`: exactly, else loosely, else but for a unit or a plural."""
    if not name.strip():
        return [] if (at := _unnamed(header)) is None else [at]

    def bare(title: str) -> str:
        stem = folded(re.sub(r"\s*[(\[].*[)\]]$", "", title))
        return _PLURALS.get(stem, stem)

    for form in (label, folded, bare):
        wanted = label(name) if form is label else folded(name)
        if found := [at for at, title in enumerate(header) if title and form(title) == wanted]:
            return found
    return []
