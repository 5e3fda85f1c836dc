"""Choosing rows by what a column holds, as ``--where status=paid,shipped`` does."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from simulate.support.errors import InputError, unknown
from tightness.formats.spreadsheet_cells import Cells, Mask, as_text, distinct, warn

Conditions = str | Iterable[str] | None
_CONDITION = re.compile(r"(?P<column>.*?)(?P<operator>!=|==?)(?P<values>.*)", re.DOTALL)


@dataclass(frozen=True)
class Condition:
    """``COLUMN=A,B`` or ``COLUMN!=A,B``. Letter case and outer spaces do not count."""

    flag: str
    column: str
    negated: bool
    values: str

    def __str__(self) -> str:
        return f"{self.flag} {self.column}{'!=' if self.negated else '='}{self.values}"

    def matches(self, cells: Cells) -> Mask:
        """Which of the column's cells meet the condition. A value that none holds is reported."""
        cells, which = distinct(cells)
        held = [_compared(as_text(cell)) for cell in cells]
        # A value may itself hold a comma, as "Smith, Jones" does.
        wanted = [self.values] if _compared(self.values) in held else self.values.split(",")
        keys = set(map(_compared, wanted))
        for value in wanted:
            if _compared(value) not in held:
                warn(f"{self}: {unknown('value', value.strip(), values_in(cells))}")
        return np.array([(each in keys) != self.negated for each in held], bool)[which]


def parse_conditions(flag: str, given: Conditions) -> tuple[Condition, ...]:
    """The conditions that were given for `flag`: none, one or several."""
    if given is None:
        return ()
    conditions = []
    for text in given if isinstance(given, list | tuple) else [given]:
        match = _CONDITION.fullmatch(text) if isinstance(text, str) else None
        if not match or match["column"].endswith(("<", ">")):
            raise InputError(
                f"{flag} cannot be {text!r:.60}. Write COLUMN=A,B for the rows that hold A or B, "
                "or COLUMN!=A for all but those that hold A."
            )
        negated = match["operator"] == "!="
        conditions.append(Condition(flag, match["column"].strip(), negated, match["values"]))
    return tuple(conditions)


def values_in(cells: Cells) -> list[str]:
    """The different values in a column, for a message."""
    return list(dict.fromkeys(as_text(cell)[:40] for cell in distinct(cells)[0][:1000]))


def _compared(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
