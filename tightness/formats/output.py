"""Writing files so that none is ever left half written, or holds another format than its name."""

import os
import secrets
import shutil
from pathlib import Path

from simulate.support.errors import InputError

PathLike = str | os.PathLike[str]

_ENDINGS = {"csv": (".csv", ".xlsx"), "html": (".html", ".htm"), "json": (".json",)}
_FORMATS = """csv tsv xlsx xlsm xlsb xls ods numbers parquet feather arrow json jsonl yaml yml toml
    xml html htm md tex pdf doc docx odt rtf ppt pptx png jpg jpeg gif webp svg eps zip gz bz2 xz
    zst 7z tar npy npz pkl pickle h5 db sqlite"""


def check_writable(path: PathLike) -> None:
    """Refuse a path that cannot be written. Commands call this before any long work."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")


def check_name(path: PathLike, form: str) -> None:
    """Refuse a name that promises another format than `form`: ``"csv"``, ``"html"`` or ``"json"``.

    A name that promises nothing, such as ``out.txt``, suits any format.
    """
    ending = Path(path).suffix.lower()
    if ending[1:] in _FORMATS.split() and ending not in _ENDINGS[form]:
        raise InputError(
            f"Cannot write {path}: this output cannot be saved as {ending[1:].upper()}. End its "
            f"name in {' or '.join(_ENDINGS[form])}."
        )


def plot_format(path: PathLike) -> str:
    """The image format that the file's name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot draw {path}. End its name in .png, .svg or .pdf.")
    return suffix[1:]


def write_file(path: PathLike, content: str | bytes, form: str | None = None) -> None:
    """Replace the file at `path` in one step. On any failure the old file is untouched.

    If the `form` of the content is given, the file's name must not promise another.
    """
    if form is not None:
        check_name(path, form)
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".tightness-{secrets.token_hex(6)}.tmp")
    try:
        if Path(path).exists() and not Path(path).is_file():  # a device or a pipe
            Path(path).write_bytes(data)
            return
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
