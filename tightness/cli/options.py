"""Options that several commands share."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from policies.catalogue import NAMES, summary
from simulate.support.errors import InputError

POLICY_HELP = "One of those below, or your own as FILE.py:NAME."
_MOST_IN_RANGES = 10_000


def policy_list() -> str:
    """The built-in policies, for the foot of a command's help."""
    width = max(map(len, NAMES))
    return "\b\nPolicies:" + "".join(f"\n  {name:<{width}}  {summary(name)}" for name in NAMES)


def text(metavar: str, explanation: str) -> Any:
    """An option with a placeholder and its help."""
    return Option(metavar=metavar, help=explanation)


Json = Annotated[bool, Option("--json", help="Print one JSON object, at full precision.")]
Seed = Annotated[int, text("S", "The seed of all random numbers.")]
Iid = Annotated[bool, Option("--iid", help="All agents share one distribution.")]
Benchmark = Annotated[str, text("B", "prophet or ex-ante.")]
Plot = Annotated[Path | None, text("FILE", "Draw the result as PNG, SVG or PDF.")]
Out = Annotated[Path | None, text("FILE", "Save the worst instance as JSON.")]
Certificate = Annotated[Path | None, text("FILE", "Write a certificate for `tightness verify`.")]

# How to read an instance. The names are those of `tightness.load`.
File = Annotated[
    Path, Argument(metavar="FILE", help="A JSON instance, or a CSV, XLSX or Parquet table.")
]
Slots = Annotated[int | None, text("K", "The slots. A table needs this; JSON has its own.")]
Value = Annotated[str | None, text("COLUMN", "The column of samples.")]
Agents = Annotated[float | None, text("N", "With --value: this many IID agents.")]
Group = Annotated[str | None, text("COLUMN", "With --value: the column that groups the samples.")]
Arrivals = Annotated[str | None, text("LIST", "With --group: the order, as 'web=30,phone=10'.")]
Sheet = Annotated[str | None, text("NAME", "The worksheet, or the file in an archive, to read.")]
Decimal = Annotated[str | None, text("MARK", "point or comma, where a number is ambiguous.")]
Encoding = Annotated[str | None, text("NAME", "The text encoding, if the guess is wrong.")]
Tolerance = Annotated[float, text("E", "The relative error in discretising a distribution.")]
Poisson = Annotated[
    bool, Option("--poisson", help="The numbers in --agents and --arrivals are Poisson means.")
]
Negative = Annotated[str | None, text("HOW", "skip or zero: what to do with negative samples.")]
Totals = Annotated[str | None, text("HOW", "keep or skip: rows that may be totals.")]
Order = Annotated[str | None, text("O", "The order of arrival: given, random or chosen.")]

# How to read a history. The names are those of `tightness.load_history`.
HistoryFile = Annotated[Path, Argument(metavar="FILE", help="A table with a row for each offer.")]
Season = Annotated[str | None, text("COLUMN", "Rows with one value here share the slots.")]
Every = Annotated[str | None, text("PERIOD", "Or cut --time into seasons: day, week or month.")]
Time = Annotated[str | None, text("COLUMN", "When the offer came: a number, date or timestamp.")]
Lead = Annotated[str | None, text("COLUMN", "Or how long before the season's end it came.")]
Dates = Annotated[str | None, text("ORDER", "day-first, month-first or year-first, if unclear.")]
Timezone = Annotated[str | None, text("ZONE", "Where a day begins, as Europe/Lisbon or UTC.")]

_TABLE = ("value", "sheet", "decimal", "encoding", "negative", "totals")
_READING = (*_TABLE, "slots", "agents", "group", "arrivals", "tolerance", "poisson", "order")
_READING_HISTORY = (*_TABLE, "season", "every", "time", "lead", "dates", "timezone")


def reading(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments for `tightness.load`, out of all of a command's."""
    return {name: given[name] for name in _READING if name in given}


def reading_history(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments for `tightness.load_history`, out of all of a command's."""
    return {name: given[name] for name in _READING_HISTORY if name in given}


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
