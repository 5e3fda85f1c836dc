"""CSV in which users' text stays text, whichever separator a spreadsheet splits it at."""

import re
from collections.abc import Iterable

from tightness.views.display import printable

# Where a cell may start: at the start, or after anything that a spreadsheet can split at.
_FORMULA = re.compile(r"""(^|[,;|\n])(?=["\s]*[=+\-@＝＋－＠])| (?=[=＝])""")


def csv_line(cells: Iterable[str | float]) -> str:
    """One line, without its end. Numbers are written in full."""
    return ",".join(_text(cell) if isinstance(cell, str) else str(cell) for cell in cells)


def csv_file(lines: Iterable[str]) -> str:
    """The file's content."""
    text = "\n".join([*lines, ""])
    return text if text.isascii() else f"\ufeff{text}"  # without the mark, Excel garbles names


def _text(text: str) -> str:
    """Quotes hold only at the separator that the reader expects, so each start gets a mark."""
    text = _FORMULA.sub(lambda start: f"{start[0]}'", printable(text))
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[,;|"\n]', text) else text
