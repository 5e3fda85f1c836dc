"""The options for reading any table, whether of distributions, of samples or of past offers."""

from dataclasses import dataclass

from simulate.support.errors import one_of
from tightness.formats.filters import Condition
from tightness.formats.negatives import check_negative
from tightness.formats.numbers import DECIMAL_MARKS


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """What the user has said about a table. `tightness.load` describes each option.

    A misspelt choice is refused here, before anything is read.
    """

    where: tuple[Condition, ...] = ()
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    negative: str | None = None
    totals: str | None = None

    def __post_init__(self) -> None:
        check_negative(self.negative)
        if self.totals is not None:
            one_of("choice for --totals", self.totals, ("keep", "skip"))
        if self.decimal is not None:
            one_of("decimal mark", self.decimal, DECIMAL_MARKS)

    @property
    def decimal_mark(self) -> str | None:
        """The character that `decimal` names, or None if the cells must show it."""
        return None if self.decimal is None else DECIMAL_MARKS[self.decimal]
