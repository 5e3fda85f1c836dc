"""A column's cells as numbers, and the choice of its decimal mark.

1,250 is 1250 under a decimal point and 1.25 under a decimal comma. So every cell is read under both
marks, and the mark that reads more cells wins. If both read all of them, the other columns and the
delimiter may decide. Otherwise the column is refused, and the user must give ``--decimal``.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError
from tightness.formats.numbers import marks_allowed, read_number
from tightness.formats.packed_text import PackedText
from tightness.formats.spreadsheet_cells import Cells, Mask, distinct, missing_cells, picked, warn

_PLAIN_SHAPE = re.compile(r"-?0+(?:\.(?:0{1,2}|0{4,}))?")  # 1.250 may be in thousands
_FLAGS = "--decimal point or --decimal comma"


@dataclass(frozen=True)
class ColumnNumbers:
    """By row: its number under a decimal point and under a comma, with NaN where it is none."""

    both: Floats  # two rows: under a point, and under a comma
    missing: Mask
    units: NDArray[Any] | None = None  # each row's currency or %, if any has one

    @classmethod
    def of(cls, cells: Cells) -> ColumnNumbers:
        """Read a column, each distinct cell once."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
            return cls(np.stack([cells, cells]).astype(float), np.isnan(cells))
        both = np.full((2, len(cells)), np.nan)
        rest = np.arange(len(cells))
        if isinstance(cells, PackedText):  # most cells are plain, and go in bulk
            shapes, which = cells.shapes()
            plain = np.array([bool(_PLAIN_SHAPE.fullmatch(shape)) for shape in shapes], bool)[which]
            dotted = np.array(["." in shape for shape in shapes], bool)[which]
            both[0, plain] = cells[plain].numbers()
            both[1] = np.where(dotted, np.nan, both[0])
            rest = np.flatnonzero(~plain)
        missing = np.zeros(len(cells), bool)
        if not len(rest):
            return cls(both, missing)
        others, which = distinct(picked(cells, rest))
        points, commas, signs = zip(*map(read_number, others), strict=True)
        both[:, rest] = np.array([points, commas], float)[:, which]
        missing[rest] = missing_cells(others)[which]
        if not any(signs):
            return cls(both, missing)
        units = np.full(len(cells), "", object)
        units[rest] = np.array(signs, object)[which]
        return cls(both, missing, units)

    @property
    def numeric(self) -> Mask:
        """Whether each row holds a number."""
        return np.asarray(~np.isnan(self.both).all(axis=0))

    def __getitem__(self, rows: Ints) -> ColumnNumbers:
        if len(rows) == len(self.missing):
            return self
        units = None if self.units is None else self.units[rows]
        return ColumnNumbers(self.both.take(rows, axis=1), self.missing[rows], units)

    def under(self, mark: str) -> Floats:
        """The numbers under one decimal mark, ``"."`` or ``","``."""
        point, comma = self.both
        return point if mark == "." else comma

    def likeliest(self) -> Floats:
        """The numbers under the mark that reads more of them."""
        return self.both[int(np.argmin(np.isnan(self.both).sum(axis=1)))]

    def decimal_mark(
        self,
        cell: Callable[[int], Any],
        place: Callable[[int], str],
        glimpse: list[Any],
        delimiter: str,
    ) -> str:
        """The column's decimal mark. `glimpse` holds cells from all of the table's columns."""
        point, comma = self.both
        if (np.isnan(point) != np.isnan(comma)).any():
            return "." if np.isnan(point).sum() <= np.isnan(comma).sum() else ","
        ambiguous = np.flatnonzero((point != comma) & ~np.isnan(point)).tolist()
        if not ambiguous:
            return "."
        texts = [cell(at) for at in ambiguous]
        elsewhere = marks_allowed(read_number(each) for each in glimpse if isinstance(each, str))
        where = place(ambiguous[0])
        small, large = sorted(self.both[:, ambiguous[0]], key=abs)
        if any("," in text for text in texts):  # 1,250 needs another column to decide
            if len(elsewhere) == 1:
                return elsewhere.pop()
        elif elsewhere == {","}:
            if delimiter != ",":
                return ","
        elif delimiter != ";" or elsewhere == {"."}:  # 1.250 has decimals, short of other signs
            padded = [bool(re.search(r"\.\d\d0", text)) for text in texts]
            if not self._hints_at_thousands(ambiguous, any(padded), elsewhere == {"."}):
                if all(padded) and not elsewhere and point[ambiguous].max() > 1:
                    warn(
                        f"{where}: {texts[0]!r} was read as {small:g}. "
                        f"For {large:g}, use --decimal comma."
                    )
                return "."
        raise InputError(
            f"{where}: {texts[0]!r} is ambiguous: it may be {large:g} or {small:g}. "
            f"Name the decimal mark with {_FLAGS}."
        )

    def _hints_at_thousands(self, ambiguous: list[int], padded: bool, points: bool) -> bool:
        """Whether cells like 1.200 stand beside ones like 850.

        A program that pads decimals with zeros would have written 850.000.
        """
        point, comma = self.both
        largest = np.abs(point[point == comma]).max(initial=0)  # of the cells with no separator
        dotted = np.abs(point[ambiguous])
        if largest >= 10**4 or (largest >= 1000 and dotted.min() < 10):
            return False  # thousands go without a dot here
        far_apart = largest >= 30 * np.median(dotted)
        return bool((far_apart or largest >= 100) if padded else (far_apart and not points))
