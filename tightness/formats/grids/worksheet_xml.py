"""What only a worksheet's XML shows: its true size, its errors and its formulas.

calamine allocates the whole rectangle of a sheet, however few of its cells are used. It gives an
empty cell for an error, and for a formula that was never computed.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import IO, Any
from xml.parsers import expat

from simulate.support.errors import InputError, within_limit
from tightness.formats.grids.sheets import MOST_CELLS
from tightness.formats.spreadsheet_cells import Aggregate, Uncomputed

REMEDY = "Delete what lies outside the table, or save the sheet as CSV."
_NAMED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"')
_ANY_CELL = re.compile(rb"<c[\s/>]")
_NOTABLE = (rb"<f[\s/>]", rb"<!D", rb":c[\s/>]", rb"\0", rb'"e"', rb"'e'")  # quicker one by one
_SUMMING = r"\b(?:SUM|SUBTOTAL|AGGREGATE|AVERAGEA?|MEDIAN|MAX|MIN|COUNTA?|STDEV[.\w]*)(?:IFS?)?\("
_RANGE = re.compile(r"(?<![!\w$])\$?([A-Z]{1,3})\$?(\d*):\$?\1\$?(\d*)\b")


class Survey:
    """A walk through the XML. Rows count from 1, and columns from 0."""

    def __init__(self, money: dict[str, str]) -> None:
        self.notes: dict[int, dict[int, Any]] = defaultdict(dict)  # cells to use in place
        self.currencies: dict[int, dict[int, str]] = defaultdict(dict)  # by column, then row
        self.zeros: list[tuple[int, int, str]] | None = []  # the formulas, while all give 0
        self._money = money
        self._row, self._column = 0, -1
        self._height = self._width = 1
        self._cell: dict[str, str] = {}
        self._texts: dict[str, str] = {}
        self._inside = ""
        self._shared: dict[str, bool] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """A row or a cell with no name follows the one before it."""
        tag = self._inside = tag.rpartition(":")[2]
        if tag == "c":
            self._cell = attributes
            self._texts = {}
            self._column += 1
            if name := attributes.get("r"):
                letters = name.rstrip("0123456789")
                self._row, self._column = int(name[len(letters) :]), _column(letters)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
        elif tag in ("f", "v", "is"):
            self._texts[tag] = ""
            if "si" in attributes:
                self._texts["si"] = attributes["si"]

    def text(self, text: str) -> None:
        """Gather a cell's formula and its value."""
        if self._inside in ("f", "v") and len(self._texts[self._inside]) < 2000:
            self._texts[self._inside] += text

    def end(self, tag: str) -> None:
        """Note what is special about a cell."""
        self._inside = ""
        if not self._texts or tag.rpartition(":")[2] != "c":
            return
        row, at = self._row, self._column
        value = self._texts.get("v", "").strip()
        if row > self._height or at >= self._width:
            self._height, self._width = max(self._height, row), max(self._width, at + 1)
            _check_size(self._height, self._width)
        if sign := self._money.get(self._cell.get("s", "")):
            self.currencies[at][row] = sign
        kind = self._cell.get("t", "n")  # n for a number, e for an error
        formula = self._texts.get("f")
        if formula is not None and self._sums_up(formula) and (kind in ("n", "e") or not value):
            self.notes[row][at] = Aggregate(value if value and kind == "n" else math.nan)
        elif kind == "e":
            self.notes[row][at] = value if re.fullmatch(r"#\w[\w/]*[!?]|#N/A", value) else "#VALUE!"
        elif formula is None:
            return
        elif not value and not (kind == "str" and "v" in self._texts) and "is" not in self._texts:
            self.notes[row][at] = Uncomputed(formula)
        elif self.zeros is not None and value == "0":
            self.zeros.append((row, at, formula))
        if formula is not None and value not in ("", "0"):
            self.zeros = None

    def _sums_up(self, formula: str) -> bool:
        """Whether the formula is one that sums up several rows of its own column."""
        if not formula:
            return self._shared.get(self._texts.get("si", ""), False)
        text = re.sub(r"^[=+]*(?:(?:ROUND|IFERROR)\()*(?:_XLFN\.)?", "", formula.upper())
        own = any(
            _column(letters) == self._column and (first != last or not first)
            for letters, first, last in _RANGE.findall(text)
        )
        table = re.fullmatch(r"SUBTOTAL\(\d+,\w*\[[^@#]*\]\)", text)  # a table's row of totals
        found = bool(table or (own and re.match(_SUMMING, text) and _is_one_call(text)))
        self._shared[self._texts.get("si", "")] = found
        return found


def survey(opener: Callable[[], IO[bytes]], money: dict[str, str], stale: bool) -> Survey:
    """Refuse a sheet that is too large, and note the cells that calamine will not show.

    `money` gives the currency of each style. A `stale` workbook asks to be computed when opened.
    """
    found = Survey(money)
    if not money and _is_plain(opener):
        return found
    parser = expat.ParserCreate()
    parser.StartElementHandler = found.start
    parser.EndElementHandler = found.end
    parser.CharacterDataHandler = found.text
    parser.StartDoctypeDeclHandler = _refuse_doctype
    with opener() as part:
        parser.ParseFile(part)
    if stale:  # some programs write 0 for each result
        for row, at, formula in found.zeros or ():
            found.notes[row][at] = Uncomputed(formula)
    return found


def _is_plain(opener: Callable[[], IO[bytes]]) -> bool:
    """Whether a quick look shows a small enough sheet of named cells, with nothing to note."""
    height = width = 1
    rest = b""
    with opener() as part:
        while chunk := part.read(2**22):
            text, bracket, rest = (rest + chunk).rpartition(b">")
            names = _NAMED_CELL.findall(text := text + bracket)
            notable = any(re.search(pattern, text) for pattern in _NOTABLE)
            if notable or len(names) != len(_ANY_CELL.findall(text)) or not text:
                return False
            height = max(height, *map(int, {row for _, row in names}), 1)
            width = max(width, *(_column(c.decode()) + 1 for c in {c for c, _ in names}), 1)
    return height * width <= MOST_CELLS


def _is_one_call(text: str) -> bool:
    """Whether nothing is done to the first call's result, but for rounding it."""
    return re.fullmatch(r"[\w.]+\([^()]*\)(?:,[^()]*\))*", text) is not None


def _check_size(height: int, width: int) -> None:
    within_limit("A sheet's rows × columns", height * width, MOST_CELLS, REMEDY)


def _refuse_doctype(*_: Any) -> None:
    raise InputError("This is not a readable workbook (a sheet has a DOCTYPE). Save it again.")


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"no column is called {letters[:20]!r}")
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(letters.upper()[::-1])) - 1
