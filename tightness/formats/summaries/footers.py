"""What is printed around a table's rows: rules, page numbers and notes at the foot."""

import re

import numpy as np

from simulate.support.arrays import Floats
from tightness.formats.currencies import is_currency
from tightness.formats.spreadsheet_cells import Mask, is_error, is_missing
from tightness.formats.summaries.layout import Layout

_LONGEST = 50  # rows
_RULE = re.compile(r"[-=_+:|*─═ ]{3,}")
_UNIT = re.compile(r"[-–%]|[(\[]\D*[)\]]")


def furniture(layout: Layout, values: Floats) -> Mask:
    """Rules and page footers wherever they stand, and a row of units under the header."""
    found, cells = np.zeros(len(values), bool), layout.column(layout.key)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if row in layout.captions and layout.captions[row][1].kind == "footer":
            found[row] = layout.leads(row)
        elif isinstance(cell := cells[row], str) and _RULE.fullmatch(cell):
            found[row] = all(map(_RULE.fullmatch, layout.texts(row)))
    if np.isnan(values[0]) and isinstance(cells[0], str) and len(values) > 1:
        texts, unit = layout.texts(0), cells[0].strip()
        if (is_currency(unit) or _UNIT.fullmatch(unit)) and not re.search(r"\d", "".join(texts)):
            found[0] = not is_missing(unit) or all(map(is_missing, texts))
    if np.isnan(values[-1]):  # the fence around a table that was copied from a page
        found[-1] |= layout.texts(len(values) - 1) == ["```"]
    return found


def footers(layout: Layout, values: Floats, summary: Mask) -> Mask:
    """The notes at the foot. A row that is set off by a gap or a total needs less to be one."""
    found, length = np.zeros(len(values), bool), len(values)
    # A note's comma may leave a number in the column, as in "Printed on March 3, 2025".
    start = length
    while start > max(length - _LONGEST, 1) and (
        summary[start - 1] or np.isnan(values[start - 1]) or _is_note(layout, start - 1)
    ):
        start -= 1
    above = {
        (at, caption.kind, caption.word)
        for row, (at, caption) in layout.captions.items()
        if row < start and not summary[row] and not np.isnan(values[row])
    }
    spaced = layout.body.gaps[:start].mean() > 0.2
    set_off = False
    for row in range(start, length):
        set_off |= bool(summary[row] or (layout.body.gaps[row] and not spaced))
        if summary[row]:
            continue
        if _is_note(layout, row):
            at, caption = layout.captions[row]
            dated = re.search(r"[\d:©]", layout.column(at)[row])
            if caption.kind == "footer":
                found[row] = bool(set_off or dated or np.isnan(values[row]))
            else:
                found[row] = summary[start:row].any() or found[start:row].any()
            found[row] &= (at, caption.kind, caption.word) not in above
        if np.isnan(values[row]) and not found[row]:
            found[row] = _is_prose(layout, row, set_off)
        set_off |= found[row]
    return found


def _is_note(layout: Layout, row: int) -> bool:
    if row not in layout.captions or not layout.leads(row):
        return False
    caption = layout.captions[row][1]
    return caption.form == "bare" and caption.word not in ("max", "min")


def _is_prose(layout: Layout, row: int, set_off: bool) -> bool:
    cell, texts = layout.column(layout.key)[row], layout.texts(row)
    if not texts or is_error(cell) or not (is_missing(cell) or isinstance(cell, str)):
        return False
    words = len(re.findall(r"[^\W\d]{2,}", " ".join(texts)))
    filled = sum(not empty[row] for empty in layout.empty.values()) + (not is_missing(cell))
    if filled == 1:
        return words >= 3 or (words > 0 and texts[0][0] in "#*") or (set_off and words > 1)
    if is_missing(cell):
        return False
    if set_off:  # a name and its setting, as in "Currency,EUR"
        return (words > 0 and not layout.body.overlong[row]) or words > 2
    return words >= 5 and " " in cell.strip() and " " in texts[0]  # a sentence cut up at its commas
