"""Opening a path or a data frame, to give the sheets in it or else its JSON text."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from simulate.support.errors import InputError
from tightness.formats.grids.archives import is_zip, unpacked
from tightness.formats.grids.delimited import text_sheets
from tightness.formats.grids.frames import frame_sheet, parquet_sheet
from tightness.formats.grids.sheets import Sheet
from tightness.formats.table_options import TableOptions
from tightness.formats.text import read_bytes, to_utf8

_MARKUP = re.compile(
    rb"\s*(?:<(?:!doctype|!--|\?xml|(?:html|head|meta|body|style|div)\b|table\b[^>]*>\s*<)"
    rb"|mime-version:)",
    re.IGNORECASE,
)


@contextmanager
def opened(
    source: Any, options: TableOptions, expected: Sequence[str]
) -> Iterator[bytes | list[Sheet]]:
    """The content of `source`. An error inside the block is given the file's name.

    `expected` are names that the file should hold, which tell code pages apart.
    """
    if not isinstance(source, str | os.PathLike):
        _refuse_sheet(options.sheet)
        yield [frame_sheet(source)]
        return
    data = read_bytes(source)
    try:
        data, name, sheet = unpacked(data, str(source), options.sheet)
        if is_zip(data):
            from tightness.formats.grids.workbooks import workbook_sheets

            yield workbook_sheets(data, sheet)
            return
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("This workbook is old or encrypted. Save it as plain XLSX or CSV.")
        _refuse_sheet(sheet)
        if data.startswith(b"PAR1") and b"\0" in data[:4096]:
            yield [parquet_sheet(data)]
            return
        data = to_utf8(data, options.encoding, expected)
        is_json = name.lower().endswith(".json") or data[:4096].lstrip().startswith(b"{")
        if _MARKUP.match(data):
            raise InputError(
                "This is HTML or XML, whatever its name says. Open it in a spreadsheet program, "
                "and save it as XLSX or CSV."
            )
        yield data if is_json else text_sheets(data)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _refuse_sheet(sheet: str | None) -> None:
    if sheet is not None:
        raise InputError("Only a workbook has sheets. Leave out --sheet.")
