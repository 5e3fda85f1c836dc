"""What a table's cell may hold, and the operations on a column of cells that all readers share.

A column is a NumPy array if it holds only numbers or only dates, a `PackedText` if it holds only
short texts, and otherwise a list. The functions here take all three.
"""

import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulate.support.arrays import Ints
from simulate.support.errors import InputWarning
from tightness.formats.packed_text import PackedText, first_rows

Cells = Sequence[Any] | NDArray[Any]  # a column; an array holds numbers, dates or durations
Mask = NDArray[np.bool_]

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nat", "null", "none", "missing", "\\n"}
_MISSING |= {"-", "--", "–", "—", "?", ".", "n/e"}  # the last is ENTSO-E's "not expected"
_ERROR = re.compile(r"#[^\W\d][\w/¡]*[!?]|#(?:N/A|NV|¡\w+[/0]*!|¿\w+\?|GETTING_DATA)|Err:\d{3}")


@dataclass(frozen=True)
class Uncomputed:
    """A formula that was saved without its result."""

    formula: str

    def __repr__(self) -> str:
        return f"={self.formula}"


class Aggregate(float):
    """The result of a formula that sums up other rows of its own column; NaN if there is none."""


class Merged(float):
    """A number that stands in a row only because its cell is merged with the one above."""


def warn(message: str) -> None:
    """Tell the user something about a file that was read all the same."""
    warnings.warn(message, InputWarning, stacklevel=2)


def is_blank(cell: Any) -> bool:
    """Whether a cell holds nothing."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty, or says so."""
    if isinstance(cell, str):
        return cell.strip().casefold() in _MISSING
    return cell is None or (isinstance(cell, np.generic) and bool(cell != cell))


def missing_cells(cells: Cells, errors: bool = False) -> Mask:
    """Which cells of a column are missing, or with `errors`, hold an error."""
    if isinstance(cells, np.ndarray):
        return np.asarray(cells != cells)
    if isinstance(cells, PackedText):
        shapes, which = cells.shapes()
        return missing_cells(shapes, errors)[which]
    return np.array([is_missing(cell) or (errors and is_error(cell)) for cell in cells], bool)


def is_error(cell: Any) -> bool:
    """Whether a cell holds a spreadsheet's error, such as ``#REF!``."""
    return isinstance(cell, str) and _ERROR.fullmatch(cell.strip()) is not None


def label(cell: Any) -> str:
    """A cell as a name. A spreadsheet's 1.0 is the name 1."""
    if isinstance(cell, np.generic) and cell != cell:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else " ".join(unicodedata.normalize("NFC", str(cell)).split())


def as_text(cell: Any) -> str:
    """A cell as a person would type it. A timestamp at midnight is a date."""
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = cell.astype(f"{cell.dtype.kind}8[us]").item()
    return label(cell).removesuffix(" 00:00:00")


def folded(name: str) -> str:
    """A name without its letter case or spacing."""
    return re.sub(r"[\s_\-\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())


def title_words(title: str) -> list[str]:
    """The words of a column's title in lower case, as in ``lead_time`` or ``createdAtUTC``."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", title)
    return re.findall(r"[^\W_]+", spaced.casefold())


def picked(cells: Cells, indices: Ints) -> Cells:
    """Some of a column's cells. `indices` rise."""
    if len(indices) == len(cells):
        return cells
    if len(indices) and indices[-1] - indices[0] == len(indices) - 1:
        return cells[indices[0] : indices[-1] + 1]
    if isinstance(cells, np.ndarray | PackedText):
        return cells[indices]
    return [cells[i] for i in indices.tolist()]


def distinct(cells: Cells) -> tuple[Cells, Ints]:
    """The different cells in the order of their first rows, and each row's place among them."""
    if isinstance(cells, np.ndarray):
        firsts, which = first_rows(cells)
        return cells[firsts], which
    if isinstance(cells, PackedText):
        return cells.distinct()
    # Other cells may be equal yet read differently, as True and 1 are, or one moment in two zones.
    if set(map(type, cells)) <= {str, type(None)}:
        return factorised(cells)
    keys = list(map(_key, cells))
    return list(dict(zip(keys, cells, strict=True)).values()), factorised(keys)[1]


def distinct_if_few(cells: Cells) -> tuple[Cells, Ints]:
    """As `distinct`, but a long column whose cells seldom repeat is not worth searching."""
    sample = cells[:: len(cells) // 2000 + 1]
    if len(cells) > 20_000 and len(distinct(sample)[0]) > 0.99 * len(sample):
        return cells, np.arange(len(cells))
    return distinct(cells)


def factorised(items: Sequence[Any]) -> tuple[list[Any], Ints]:
    """The unequal items in order of first appearance, and each item's place among them."""
    places: dict[Any, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(places.__getitem__, items), np.int64, len(items))
    return list(places), codes


def _key(cell: Any) -> Any:
    return cell if type(cell) in (str, float) else (type(cell), str(cell))
