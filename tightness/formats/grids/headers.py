"""Finding the row that names the columns, under whatever stands above it."""

import re
from itertools import islice
from typing import NamedTuple

from simulate.support.errors import InputError, unknown
from tightness.formats.grids.sheets import Sheet
from tightness.formats.numbers import read
from tightness.formats.spreadsheet_cells import folded, label, warn

_HEADER_WITHIN = 200  # rows
_PLURALS = {"agents": "agent", "values": "value", "probabilities": "probability", "counts": "count"}


class Header(NamedTuple):
    """A row of titles, and the position of each name that was asked for."""

    sheet: Sheet
    number: int
    titles: list[str]
    positions: dict[str, int]


def find_header(sheets: list[Sheet], required: list[str], optional: list[str]) -> Header:
    """The sheet, and the row, that has all the `required` names."""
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
                if sheet.column and matched == len(required):
                    break
        except InputError as error:
            failure = error  # only a fault if no other way to split the file finds the header
        if sheet.name and best and best[0][0] == len(required):
            break
    if best is None:
        raise failure or InputError("There is no table in it. Give a header and rows under it.")
    _, sheet, number, header = best
    if failure and sheet.name and best[0][0] < len(required):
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
