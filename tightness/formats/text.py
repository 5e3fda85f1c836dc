"""From a path to text: the one place that reads files and settles their encoding."""

import codecs
import os
import re
from collections.abc import Sequence

from simulate.support.errors import InputError, within_limit
from tightness.formats.output import PathLike
from tightness.formats.spreadsheet_cells import warn

MOST_BYTES = 256 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "cp874", "mac_roman", "cp850"),
)


def read_bytes(path: PathLike, limit: int = MOST_BYTES) -> bytes:
    """The whole file, unless it is empty or larger than `limit`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, but got {path!r:.60}. Save it first.")
    what = f"The size of {path} in bytes"
    remedy = "Keep only the rows and columns that matter."
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            within_limit(what, size, limit, remedy)
            data = file.read(size or limit + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    within_limit(what, len(data), limit, remedy)
    if not data or data.isspace():
        raise InputError(f"{path} is empty. Give a file with data in it.")
    return data


def to_utf8(data: bytes, encoding: str | None = None, expected: Sequence[str] = ()) -> bytes:
    """Recode a text file. `expected` are names that it should hold, which tell code pages apart."""
    if not encoding and data.isascii() and b"\0" not in data:
        return data.rstrip(b"\x1a")
    data = data if encoding else _without_strays(data)
    chosen = encoding or _unicode_form(data) or _code_page(data, expected)
    try:
        text = data.decode(chosen).lstrip("\ufeff").rstrip("\x1a\0")
        recoded = text.encode()
    except LookupError:
        raise InputError(f"Unknown encoding {chosen!r}. Try utf-8, utf-16 or cp1252.") from None
    except ValueError as error:
        raise InputError(f"This is not {chosen} text: {error}. Name it with --encoding.") from None
    if b"\0" in recoded:
        line = recoded.count(b"\n", 0, recoded.index(0)) + 1
        raise InputError(f"line {line} has a zero byte. Save the file as CSV, XLSX or JSON.")
    return recoded


def _without_strays(data: bytes) -> bytes:
    """UTF-8 with a few Western bytes pasted into it, as UTF-8 alone. Anything else as it is."""
    if data.isascii() or b"\0" in data[:4000]:
        return data
    text = data.decode(errors="surrogateescape")
    strays = len(data) - len(text.encode(errors="ignore"))
    if not strays or strays > len(re.findall("[\xa0-\u017f€]", text)) / 2:
        return data
    warn(f"The file is UTF-8 but for {strays:,} bytes, which were read as cp1252.")
    western = {0xDC00 + code: bytes([code]).decode("cp1252", "replace") for code in range(128, 256)}
    return text.translate(western).encode()


def _unicode_form(data: bytes) -> str | None:
    """Which form of Unicode the bytes are in, or None if they are in a legacy code page."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4000].rstrip(b"\0")
    # Without a mark, the zero bytes of digits and commas show the width.
    if head.count(0) > len(head) / 20:
        zeros = [head[offset::4].count(0) for offset in range(4)]
        if min(zeros[1], zeros[2]) > len(head) / 8:
            return "utf-32-le" if zeros[3] > zeros[0] else "utf-32-be"
        return "utf-16-le" if zeros[1] + zeros[3] > zeros[0] + zeros[2] else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(data: bytes, expected: Sequence[str]) -> str:
    """The code page that spells the expected names; or else cp1252, unless that gives noise."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in data[: 2**22].splitlines() if not line.isascii())
    readings = {}
    for page in _CODE_PAGES:
        try:
            readings[page] = sample.decode(page).casefold()
        except UnicodeDecodeError:
            continue
    names = [name.casefold() for name in expected if not name.isascii()]
    for page, reading in readings.items():
        if names and all(name in reading for name in names):
            return page
    western = readings.get("cp1252", "")
    accented = sum(letter.isalpha() and not letter.isascii() for letter in western)
    if western and accented <= sum(letter.isalpha() for letter in western) / 2:
        page = "cp1252"
    else:
        best = from_bytes(sample, cp_isolation=list(readings)).best()
        page = best.encoding if best else next(iter(readings))
    warn(f"The file is not Unicode, and was read as {page}. If names look wrong, use --encoding.")
    return page
