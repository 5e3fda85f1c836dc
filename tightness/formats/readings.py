"""A column's cells as numbers under both decimal marks, and the choice between the two."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError
from tightness.formats.numbers import marks_allowed, read
from tightness.formats.packed_text import PackedText
from tightness.formats.spreadsheet_cells import Cells, Mask, distinct, missing_cells, picked, warn

_PLAIN_SHAPE = re.compile(r"-?0+(?:\.(?:0{1,2}|0{4,}))?")  # 1.250 may be in thousands
_FLAGS = "--decimal point or --decimal comma"


@dataclass(frozen=True)
class Readings:
    """By row: its number under a decimal point and under a comma, with NaN where it is none."""

    both: Floats
    missing: Mask
    units: NDArray[Any] | None = None  # by row, if any has one

    @classmethod
    def of(cls, cells: Cells) -> Readings:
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
        points, commas, signs = zip(*map(read, others), strict=True)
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

    def __getitem__(self, rows: Ints) -> Readings:
        if len(rows) == len(self.missing):
            return self
        units = None if self.units is None else self.units[rows]
        return Readings(self.both.take(rows, axis=1), self.missing[rows], units)

    def likeliest(self) -> Floats:
        """The numbers under the mark that reads more of them."""
        return self.both[int(np.argmin(np.isnan(self.both).sum(axis=1)))]

    def mark(
        self,
        cell: Callable[[int], Any],
        place: Callable[[int], str],
        glimpse: list[Any],
        split: str,
    ) -> str:
        """The column's decimal mark. `glimpse` holds other cells, and `split` is the delimiter."""
        unreadable = np.isnan(self.both)
        if (unreadable[0] != unreadable[1]).any():
            return ".,"[int(np.argmin(unreadable.sum(axis=1)))]
        twofold = np.flatnonzero((self.both[0] != self.both[1]) & ~unreadable[0]).tolist()
        if not twofold:
            return "."
        texts = [cell(at) for at in twofold]
        elsewhere = marks_allowed(read(each) for each in glimpse if isinstance(each, str))
        where, (small, large) = place(twofold[0]), sorted(self.both[:, twofold[0]], key=abs)
        if any("," in text for text in texts):
            if len(elsewhere) == 1:
                return elsewhere.pop()
        elif elsewhere == {","}:
            if split != ",":
                return ","
        elif split != ";" or elsewhere == {"."}:
            padded = [bool(re.search(r"\.\d\d0", text)) for text in texts]
            if not self._hints_at_thousands(twofold, any(padded), elsewhere == {"."}):
                if all(padded) and not elsewhere and self.both[0, twofold].max() > 1:
                    warn(
                        f"{where}: {texts[0]!r} was read as {small:g}. "
                        f"For {large:g}, use --decimal comma."
                    )
                return "."
        raise InputError(
            f"{where}: {texts[0]!r} is ambiguous: it may be {large:g} or {small:g}. "
            f"Name the decimal mark with {_FLAGS}."
        )

    def _hints_at_thousands(self, twofold: list[int], padded: bool, points: bool) -> bool:
        """Whether cells like 1.200 stand beside ones like 850.

        A program that pads decimals with zeros would have written 850.000.
        """
        others = np.abs(self.both[0, self.both[0] == self.both[1]])
        largest, dotted = others.max(initial=0), np.abs(self.both[0, twofold])
        if largest >= 10**4 or (largest >= 1000 and dotted.min() < 10):
            return False  # thousands go without a dot here
        far_apart = largest >= 30 * np.median(dotted)
        return bool((far_apart or largest >= 100) if padded else (far_apart and not points))
