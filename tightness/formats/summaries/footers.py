"""What is printed around a table's rows: rules, page numbers and notes at the foot."""

import re

import numpy as np

from simulate.support.arrays import Floats
from tightness.formats.currencies import is_currency
from tightness.formats.spreadsheet_cells import Mask, is_error, is_missing
from tightness.formats.summaries.surroundings import Surroundings

_LONGEST = 50  # rows
_RULE = re.compile(r"[-=_+:|*─═ ]{3,}")
_UNIT = re.compile(r"[-–%]|[(\[]\D*[)\]]")


def rules_and_units(around: Surroundings, values: Floats) -> Mask:
    """Rules and page footers wherever they stand, and a row of units under the header."""
    found = np.zeros(len(values), bool)
    cells = around.column(around.key)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if row in around.captions and around.captions[row][1].kind == "footer":
            found[row] = around.caption_is_first(row)
        elif isinstance(cell := cells[row], str) and _RULE.fullmatch(cell):
            found[row] = all(map(_RULE.fullmatch, around.texts(row)))
    if np.isnan(values[0]) and isinstance(cells[0], str) and len(values) > 1:
        texts = around.texts(0)
        unit = cells[0].strip()
        if (is_currency(unit) or _UNIT.fullmatch(unit)) and not re.search(r"\d", "".join(texts)):
            found[0] = not is_missing(unit) or all(map(is_missing, texts))
    if np.isnan(values[-1]):  # the fence around a table that was copied from a page
        found[-1] |= around.texts(len(values) - 1) == ["```"]
    return found


def footers(around: Surroundings, values: Floats, summary: Mask) -> Mask:
    """The notes at the foot. A row that is set off by a gap or a total needs less to be one."""
    length = len(values)
    found = np.zeros(length, bool)
    # A note's comma may leave a number in the column, as in "Printed on March 3, 2025".
    start = length
    while start > max(length - _LONGEST, 1) and (
        summary[start - 1] or np.isnan(values[start - 1]) or _is_note(around, start - 1)
    ):
        start -= 1
    # A caption that the data use too is no footer.
    above = {
        (at, caption.kind, caption.word)
        for row, (at, caption) in around.captions.items()
        if row < start and not summary[row] and not np.isnan(values[row])
    }
    spaced = around.body.gaps[:start].mean() > 0.2  # then a blank row sets nothing off
    set_off = False
    for row in range(start, length):
        set_off |= bool(summary[row] or (around.body.gaps[row] and not spaced))
        if summary[row]:
            continue
        if _is_note(around, row):
            at, caption = around.captions[row]
            dated = re.search(r"[\d:©]", around.column(at)[row])
            if caption.kind == "footer":
                found[row] = bool(set_off or dated or np.isnan(values[row]))
            else:
                found[row] = summary[start:row].any() or found[start:row].any()
            found[row] &= (at, caption.kind, caption.word) not in above
        if np.isnan(values[row]) and not found[row]:
            found[row] = _is_prose(around, row, set_off)
        set_off |= found[row]
    return found


def _is_note(around: Surroundings, row: int) -> bool:
    """Whether a row begins with a bare caption, such as VAT. Max and Min may be names."""
    if row not in around.captions or not around.caption_is_first(row):
        return False
    caption = around.captions[row][1]
    return caption.form == "bare" and caption.word not in ("max", "min")


def _is_prose(around: Surroundings, row: int, set_off: bool) -> bool:
    """Whether a row with no value reads as a sentence, and not as data with a cell missing."""
    cell = around.column(around.key)[row]
    texts = around.texts(row)
    if not texts or is_error(cell) or not (is_missing(cell) or isinstance(cell, str)):
        return False
    words = len(re.findall(r"[^\W\d]{2,}", " ".join(texts)))
    filled = sum(not empty[row] for empty in around.empty.values()) + (not is_missing(cell))
    if filled == 1:
        return words >= 3 or (words > 0 and texts[0][0] in "#*") or (set_off and words > 1)
    if is_missing(cell):
        return False
    if set_off:  # a name and its setting, as in "Currency,EUR"
        return (words > 0 and not around.body.overlong[row]) or words > 2
    return words >= 5 and " " in cell.strip() and " " in texts[0]  # a sentence cut up at its commas
