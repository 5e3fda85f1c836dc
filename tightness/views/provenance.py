"""What a report says of its own making: the options given, and the warnings on the way."""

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
    """The file and the options given, by flag. A report travels, so no folder is named."""
    given = {f"--{name}": v for name, v in options.items() if v is not None and v is not False}
    return {name: _written(value) for name, value in {"File": file, **given}.items()}


def _written(value: Any) -> str:
    if isinstance(value, Path):
        return value.name
    if isinstance(value, list):
        return ", ".join(map(_written, value))
    return "yes" if value is True else number(value) if isinstance(value, float) else str(value)
