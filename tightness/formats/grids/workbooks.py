"""XLSX workbooks: calamine reads the values, and what it passes over is put back."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any
from xml.etree import ElementTree

from simulate.support.errors import InputError, one_of, within_limit
from tightness.formats.grids.archives import readable
from tightness.formats.grids.sheets import (
    MOST_CELLS,
    MOST_UNPACKED_BYTES,
    RowBlock,
    Rows,
    Sheet,
    in_blocks,
)
from tightness.formats.grids.worksheet_xml import REMEDY, Survey, survey
from tightness.formats.spreadsheet_cells import Merged, is_blank

_CURRENCY = re.compile(r'\[\$([^\]-]+)|"([A-Z]{3}) ?"|(?<!\[)([$£¥\u20a0-\u20c0])')
_DOLLAR_FORMATS = ("5", "6", "7", "8", "42", "44")  # built in, and shown in the reader's own money


def workbook_sheets(data: bytes, name: str | None) -> list[Sheet]:
    """The worksheet called `name`, or all the visible ones."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with readable("workbook"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in archive.infolist())
        within_limit("The unpacked size in bytes", size, MOST_UNPACKED_BYTES, REMEDY)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        parts = _parts(archive)
        money = _currencies(archive)
        stale = any(
            each.get("fullCalcOnLoad") in ("1", "true")
            for each in _elements(archive, "workbook.xml", "calcPr")
        )
        from_1904 = any(
            each.get("date1904") in ("1", "true")
            for each in _elements(archive, "workbook.xml", "workbookPr")
        )
    names = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
    if name is not None:
        names = [one_of("sheet", name, book.sheet_names)]

    @lru_cache(1)  # one sheet in memory at a time
    def loaded(title: str) -> tuple[Any, Survey]:
        with readable("workbook"):
            found = survey(partial(archive.open, parts[title]), money, stale)
            return book.get_sheet_by_name(title), found

    def currencies(title: str, at: int) -> dict[int, str]:
        return loaded(title)[1].currencies.get(at, {})

    def blocks(title: str) -> Iterator[RowBlock]:
        return in_blocks(_rows(*loaded(title)))

    return [
        Sheet(
            partial(blocks, each),
            each,
            currencies=partial(currencies, each),
            dates_from_1904=from_1904,
        )
        for each in names
    ]


def _rows(sheet: Any, found: Survey) -> Rows:
    """Each row from column A on, with its errors, formulas and merged cells."""
    with readable("workbook"):
        margin = [""] * sheet.start[1] if sheet.start else []
        cells = sheet.iter_rows() if sheet.start else iter(())
        height = max(sheet.end[0] + 1 if sheet.end else 0, *found.notes, 0)
        below = _merged_below(sheet.merged_cell_ranges or [], height)
        above: list[Any] = []
        for number in range(1, height + 1):
            row = margin + next(cells, [])
            for at, cell in found.notes.get(number, {}).items():
                row += [""] * (at + 1 - len(row))
                row[at] = cell
            if merged := [at for at in below.get(number, ()) if at < min(len(row), len(above))]:
                alone = all(map(is_blank, row))
                for at in merged:
                    row[at] = Merged(above[at]) if type(above[at]) in (int, float) else above[at]
                if alone and len(merged) >= sum(not is_blank(cell) for cell in above):
                    above = row
                    continue  # the lower half of one tall row
            above = row
            yield number, row


def _merged_below(ranges: list[Any], height: int) -> dict[int, list[int]]:
    """By row, the columns whose cell is one with the cell above it."""
    spans = [(top + 2, min(bottom + 1, height), left) for (top, left), (bottom, _) in ranges]
    size = sum(max(last + 1 - first, 0) for first, last, _ in spans)
    within_limit("The number of merged cells", size, MOST_CELLS, REMEDY)
    below = defaultdict(list)
    for first, last, at in spans:
        for number in range(first, last + 1):
            below[number].append(at)
    return below


def _elements(archive: zipfile.ZipFile, ending: str, tag: str) -> list[ElementTree.Element]:
    for member in archive.infolist():
        if member.filename.lower().endswith(ending):
            within_limit(f"The size of {ending} in bytes", member.file_size, 2**26, REMEDY)
            return ElementTree.fromstring(archive.read(member)).findall(f".//{{*}}{tag}")
    return []


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The member of the archive that holds each sheet."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    links = _elements(archive, "workbook.xml.rels", "Relationship")
    targets = {link.get("Id"): link.get("Target", "").lower().lstrip("/") for link in links}
    parts = {}
    for sheet in _elements(archive, "workbook.xml", "sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        target = targets.get(link, "")
        if sheet.get("name") in parts:
            raise InputError(f"Two sheets are called {sheet.get('name')!r}. Rename one.")
        parts[sheet.get("name", "")] = members.get(f"xl/{target}") or members.get(target, target)
    return parts


def _currencies(archive: zipfile.ZipFile) -> dict[str, str]:
    """The currency that each style shows, if the styles show several."""
    signs = dict.fromkeys(_DOLLAR_FORMATS, "$")
    for each in _elements(archive, "styles.xml", "numFmt"):
        match = _CURRENCY.search(each.get("formatCode", ""))
        signs[each.get("numFmtId", "")] = "".join(match.groups("")) if match else ""
    styles = [style for each in _elements(archive, "styles.xml", "cellXfs") for style in each]
    shown = {str(at): signs.get(style.get("numFmtId", "")) for at, style in enumerate(styles)}
    money = {style: sign for style, sign in shown.items() if sign}
    return money if len(set(money.values())) > 1 else {}
