"""Output names such as ``worst_{slots}.json``, for a command that writes a file for each result."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simulate.support.errors import InputError


def check_pattern(path: Path | None, axes: Mapping[str, Sequence[Any]]) -> None:
    """Refuse a name that lacks a field which takes several values. `axes` lists them by field."""
    for field, axis in axes.items():
        if path and len(set(axis)) > 1 and f"{{{field}}}" not in path.name:
            raise InputError(
                f"{path} would be written for several ratios. Ask for one, or put {{{field}}} in "
                "the file's name."
            )


def filled(path: Path, fields: Mapping[str, Any]) -> Path:
    """`path`, with the values of `fields` in its name."""
    name = path.name
    for field, value in fields.items():
        text = re.sub(r'[\\/:*?"<>|]', "_", str(value))  # a policy may be a path
        name = name.replace(f"{{{field}}}", text)
    return path.with_name(name)
