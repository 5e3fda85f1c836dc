"""Record how a report was made: the options given, and the warnings raised along the way."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simulate.support.errors import InputWarning
from tightness.views.display import number


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Collect the text of each `InputWarning` shown in the block. It is still shown."""
    noted: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            noted.append(str(message))
        show(message, category, *place, **more)

    warnings.showwarning = note
    try:
        yield noted
    finally:
        warnings.showwarning = show


def stated_inputs(file: Path, options: Mapping[str, Any]) -> dict[str, str]:
    """The file and the options given, by flag. Reports get passed on, so no folder is named."""
    return {"File": file.name} | stated_options(options)


def stated_options(options: Mapping[str, Any]) -> dict[str, str]:
    """The options that were given, by flag."""
    stated = {}
    for name, value in options.items():
        if value is not None and value is not False:
            stated[f"--{name.replace('_', '-')}"] = _written(value)
    return stated


def _written(value: Any) -> str:
    if isinstance(value, Path):
        return value.name
    if isinstance(value, list | tuple):
        return ", ".join(map(_written, value))
    if value is True:
        return "yes"
    return number(value) if isinstance(value, float) else str(value)
