"""Numbers as people type them: separators, currency signs, percentages and fractions.

A cell such as 1,250 can be read two ways. Each cell is read both ways, and the cells that allow
only one reading settle the rest.
"""

import numbers
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tightness.formats.currencies import PREFIX, SIGN

DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}

_EXPONENT = r"(?:[eE][-+]?\d{1,4})?"
_PLAIN = re.compile(rf"[-+]?(?:\d+\.?\d*|\.\d+){_EXPONENT}", re.ASCII)
# A number with a sign, a currency or a percent sign around its digits.
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{PREFIX})? ?(?P<inner>[-+]?)"
    rf"(?P<digits>[\d.,](?:[\d.,' /]*[\d.,])?{_EXPONENT})(?:(?<=[.,])[-–])? ?"
    rf"(?P<after>%|{SIGN})?(?P<trailing>-?)"
)
_ACCOUNTANTS_ZERO = re.compile(rf"({SIGN}) ?[-–]|[-–] ?({SIGN})")
_FRACTION = re.compile(r"(?:(\d+) )?(\d+) ?/ ?(\d+)")
# 2025/03, 3/2025 and 03/14 are periods or dates, though they look like fractions.
_PERIOD = re.compile(r"(?:19|20)\d\d/\d+|(?:\d|1[0-2])/(?:199|20[1-4])\d|0\d+/\d+|\d+/0\d+")
_BY_MARK = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])(?:\d{{2,3}}(?P=group))*\d{{3}})"
        rf"(?:[{mark}](?P<part>\d*))?(?P<exponent>{_EXPONENT})"
    )
    for mark, other in (".,", ",.")
}


class CellNumber(NamedTuple):
    """A cell's value under each decimal mark; None where it is no number under that mark."""

    point: float | None
    comma: float | None
    unit: str = ""


def plain_number(item: Any) -> float | None:
    """A number, or text that spells one in just one way, such as ``0.25`` or ``1/3``."""
    if isinstance(item, str) and _PLAIN.fullmatch(item.strip()):
        return float(item.strip())
    if isinstance(item, str) and _PERIOD.fullmatch(item.strip()):  # where no date can stand
        return _digits(item.strip(), ".", 1)
    point, comma, _ = read_number(item)
    return point if point == comma else None


def read_number(cell: Any) -> CellNumber:
    """Both readings of one cell."""
    if not isinstance(cell, str):
        if (
            isinstance(cell, bool | np.timedelta64)
            or not isinstance(cell, numbers.Number)
            or isinstance(cell, complex)
        ):
            return CellNumber(None, None)
        try:
            return CellNumber(float(cell), float(cell))  # type: ignore[arg-type]
        except (OverflowError, ValueError):
            return CellNumber(None, None)
    if len(cell) > 400:
        return CellNumber(None, None)
    if _PLAIN.fullmatch(cell) and cell[-4:-3] != ".":
        return CellNumber(float(cell), None if "." in cell else float(cell))
    text = _tidied(cell)
    if _PERIOD.fullmatch(text):
        return CellNumber(None, None)
    if dash := _ACCOUNTANTS_ZERO.fullmatch(text):
        return CellNumber(0.0, 0.0, dash[1] or dash[2])
    bracketed = text.startswith("(") and text.endswith(")")  # an accountant's minus sign
    if not (match := _DECORATED.fullmatch(text[1:-1] if bracketed else text)):
        return CellNumber(None, None)
    negative = bracketed or "-" in match["sign"] + match["inner"] + match["trailing"]
    divisor = (-1 if negative else 1) * (100 if match["after"] == "%" else 1)
    point, comma = (_digits(match["digits"], mark, divisor) for mark in ".,")
    return CellNumber(point, comma, match["after"] or match["before"] or "")


def marks_allowed(readings: Iterable[CellNumber]) -> set[str]:
    """The decimal marks that some reading insists on."""
    return {
        "." if comma is None else ","
        for point, comma, _ in readings
        if (point is None) != (comma is None)
    }


def _tidied(cell: str) -> str:
    text = re.sub("(?<=\\d)(?=[¼-¾⅐-⅞])", " ", cell)
    if re.search("[²³¹⁰-₟]", text):  # normalising would turn 10² into 102
        return ""
    text = unicodedata.normalize("NFKC", text).translate(
        {0x2044: "/", 0x2212: "-", 0x2019: "'", 0x200B: "", 0x200E: "", 0x200F: "", 0xFEFF: ""}
    )
    text = " ".join(text.split())
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.removeprefix("'")


def _digits(text: str, mark: str, divisor: int) -> float | None:
    """The number under one decimal mark, over a `divisor` of ±1, or of ±100 for a percentage."""
    if fraction := _FRACTION.fullmatch(text):
        whole, above, below = (float(part or 0) for part in fraction.groups())
        return (whole + above / below) / divisor if below else None
    match = _BY_MARK[mark].fullmatch(text)
    if not match or not (match["whole"] or match["part"]):
        return None
    digits = match["whole"].replace(match["group"] or " ", "")
    # Moving the exponent, rather than dividing, makes 12.3% the same number as 0.123.
    exponent = int(match["exponent"][1:] or 0) - 2 * (abs(divisor) == 100)
    return float(f"{'-' if divisor < 0 else ''}{digits or 0}.{match['part'] or 0}e{exponent}")
