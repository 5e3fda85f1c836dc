"""The rows of a table of tight ratios: a case with its bracket, or with why it has none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from adversary.dual.brackets import Answer, Limit
from tightness.views.display import Result

CASE_KEYS = ("policy", "benchmark", "iid", "slots", "agents")
ANSWER_KEYS = ("lower", "upper", "kind", "method", "extrapolation")


@dataclass(frozen=True, repr=False, eq=False)
class SolvedRatio(Result):
    """The fields of a `TightRatio`, from which its text and its charts are made."""

    policy: str
    benchmark: str
    iid: bool
    slots: int
    agents: float
    lower: float
    upper: float
    kind: str
    method: str
    extrapolation: float | None
    _answer: Answer
    order: str = "given"
    limit: Limit | None = None

    def to_dict(self) -> dict[str, Any]:
        found = _plain(self, (*CASE_KEYS, *ANSWER_KEYS, "order"))
        return found | {"limit": self.limit and self.limit._asdict()}


@dataclass(frozen=True, kw_only=True)
class MissingRatio:
    """A case that a table cannot give, the `reason`, and its `row` among all those asked for."""

    policy: str
    benchmark: str
    iid: bool
    slots: int
    agents: float
    order: str
    reason: str
    row: int

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with ``--json``."""
        return _plain(self, (*CASE_KEYS, "order", "reason"))


RatioRow = SolvedRatio | MissingRatio


def _plain(row: RatioRow, keys: Sequence[str]) -> dict[str, Any]:
    """These attributes of a row, as JSON can hold them."""
    found = {key: getattr(row, key) for key in keys}
    return found | {"agents": "inf" if row.agents == math.inf else row.agents}
