"""Options that several commands share."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from policies.catalogue import FOR_RESOURCES_ALONE, NAMES, summary
from simulate.support.errors import InputError

POLICY_HELP = "One of those below, or your own as FILE.py:NAME."
_MOST_IN_RANGES = 10_000


def policy_list(resources: bool = False) -> str:
    """The built-in policies, for the foot of a command's help."""
    lines = {name: summary(name) for name in NAMES} | (FOR_RESOURCES_ALONE if resources else {})
    width = max(map(len, lines))
    return "\b\nPolicies:" + "".join(f"\n  {name:<{width}}  {line}" for name, line in lines.items())


def text(metavar: str, explanation: str) -> Any:
    """An option with a placeholder and its help."""
    return Option(metavar=metavar, help=explanation)


def output(form: str, explanation: str) -> Any:
    """An option that names a file to write in this `form`, as `check_name` calls it.

    A name that promises another format is refused before any work is done.
    """

    def checked(path: Path | None) -> Path | None:
        if path is not None:
            from tightness.formats.output import check_name

            check_name(path, form)
        return path

    return Option(metavar=f"FILE.{form}", help=explanation, callback=checked)


Json = Annotated[bool, Option("--json", help="Print one JSON object, at full precision.")]
Seed = Annotated[int, text("S", "The seed of all random numbers.")]
Iid = Annotated[bool, Option("--iid", help="All agents share one distribution.")]
Benchmark = Annotated[str, text("B", "prophet or ex-ante.")]
Plot = Annotated[Path | None, text("FILE", "Draw the result as PNG, SVG or PDF.")]
Out = Annotated[Path | None, output("json", "Save the worst instance.")]
Certificate = Annotated[Path | None, output("json", "Write a certificate for `tightness verify`.")]

File = Annotated[
    Path, Argument(metavar="FILE", help="A JSON instance, or a CSV, XLSX or Parquet table.")
]
HistoryFile = Annotated[Path, Argument(metavar="FILE", help="A table with a row for each offer.")]
Order = Annotated[str | None, text("O", "The order of arrival: given, random or chosen.")]


def ranges(flag: str, given: str, infinite: bool = False) -> list[Any]:
    """``1-3,10`` as [1, 2, 3, 10]."""
    found: list[Any] = []
    for part in given.split(","):
        match = re.fullmatch(r"\s*(\d{1,30})\s*(?:-\s*(\d{1,30})\s*)?", part)
        if infinite and part.strip().lower() in ("inf", "infinity", "∞"):
            found.append(math.inf)
        elif match and (first := int(match[1])) <= (last := int(match[2] or match[1])):
            if len(found) + last - first >= _MOST_IN_RANGES:
                raise InputError(f"{flag} lists over {_MOST_IN_RANGES:,} numbers. Use fewer.")
            found.extend(range(first, last + 1))
        else:
            raise InputError(
                f"{flag} cannot be {given!r:.60}. Give a whole number, a rising range such as 1-5, "
                f"or a list such as 1,2,10{', or inf' if infinite else ''}."
            )
    return found
