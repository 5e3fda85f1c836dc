"""Taking one table out of gzip, bzip2, xz, zip and tar, without passing the size limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from simulate.support.errors import InputError, one_of
from tightness.formats.spreadsheet_cells import warn
from tightness.formats.text import MOST_BYTES

_STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_UNREAD = {b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR"}
_TABLES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".parquet", ".json")
_MOST_LAYERS = 3


def is_zip(data: bytes) -> bool:
    """Whether `data` is a zip archive, as a workbook is too."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unpacked(data: bytes, name: str, member: str | None) -> tuple[bytes, str, str | None]:
    """The innermost file and its name; and `member`, unless it served to choose that file."""
    for _ in range(_MOST_LAYERS + 1):
        for mark, kind in _UNREAD.items():
            if data.startswith(mark):
                raise InputError(f"This is packed with {kind}. Unpack it, or use gzip or zip.")
        opener = next((each for mark, each in _STREAMS.items() if re.match(mark, data)), None)
        with readable("archive"):
            if opener:
                data = _within_limit(opener(io.BytesIO(data)))
                name = name.rpartition(".")[0]
            elif data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:100]:
                import tarfile

                tar = tarfile.TarFile(fileobj=io.BytesIO(data))
                name, member = _chosen([each.name for each in tar if each.isfile()], member)
                data = _within_limit(tar.extractfile(name))
            elif is_zip(data) and not _is_workbook(archive := zipfile.ZipFile(io.BytesIO(data))):
                name, member = _chosen(archive.namelist(), member)
                data = _within_limit(archive.open(name))
            else:
                return data, name, member
        if not data or data.isspace():
            raise InputError("It is empty once unpacked. Give a file with data in it.")
    raise InputError(f"It is packed more than {_MOST_LAYERS} times over. Unpack it first.")


@contextmanager
def readable(what: str) -> Iterator[None]:
    """Turn the many ways in which unpacking fails into one error."""
    try:
        yield
    except InputError:
        raise
    except (zlib.error, lzma.LZMAError, zipfile.BadZipFile, EOFError) as error:
        raise InputError(f"This {what} is damaged or cut short ({error}). Save it again.") from None
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(f"This is not a readable {what} ({error}). Save it again.") from None


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    names = {name.lower().replace("\\", "/") for name in archive.namelist()}
    if any(name.endswith("workbook.xml") for name in names):
        return True
    if names & {"[content_types].xml", "mimetype", "index/document.iwa"}:
        raise InputError("This document is not an XLSX workbook. Save it as XLSX or CSV.")
    return False


def _chosen(names: list[str], member: str | None) -> tuple[str, str | None]:
    files = [name for name in names if not re.search(r"/$|(^|/)(\.[^/]+$|__MACOSX/)", name)]
    if not files:
        raise InputError("This archive holds no file. Give one with a table in it.")
    named = [name for name in files if member in (name, name.rpartition("/")[2])]
    if len(named) == 1:
        return named[0], None
    tables = [name for name in files if name.lower().endswith(_TABLES)] or files
    if len(tables) == 1:
        if len(files) > 1:
            warn(f"Read {tables[0]!r} from the archive. To read another file, use --sheet.")
        return tables[0], member
    if member is not None:
        return one_of("file", member, files), None
    listed = ", ".join(map(repr, tables[:10]))
    raise InputError(f"This archive holds several files: {listed}. Choose one with --sheet NAME.")


def _within_limit(file: Any) -> bytes:
    whole = io.BytesIO()
    with file:
        while part := file.read(2**20):
            if whole.tell() + len(part) > MOST_BYTES:
                raise InputError(
                    f"Its unpacked size is above the limit of {MOST_BYTES:,} bytes. Keep only the "
                    "rows and columns that matter."
                )
            whole.write(part)
    return whole.getvalue()
