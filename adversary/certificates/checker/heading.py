"""What a certificate claims, before any evidence is read."""

from typing import Any, NamedTuple

from flint import fmpq

from adversary.certificates.checker.given_order import ORDERS
from adversary.certificates.checker.reading import MalformedError, choice, field, rational, whole

FORMAT = 2  # adds "order", and the kinds that follow format 1's
_FIRST_KINDS = ("instance", "guarantee", "iid", "formula", "open")
KINDS = {1: _FIRST_KINDS, 2: (*_FIRST_KINDS, "two-slots", "limit")}
LOW, HIGH = "The lower claim is not proved", "The upper claim is not proved"
_CLASSES = ("dp", "static", "oblivious")


class Claim(NamedTuple):
    """A certificate's heading. `agents` is None for "inf", and a side is None if not claimed."""

    kind: str
    policy: str
    benchmark: str
    slots: int
    agents: int | None
    lower: fmpq | None
    upper: fmpq | None
    order: str

    @property
    def playable(self) -> bool:
        """Choosing among unlike agents takes their values, which an oblivious policy lacks."""
        return (self.order, self.policy) != ("chosen", "oblivious")


def heading(item: Any) -> Claim:
    """Read what is claimed."""
    if (version := whole(field(item, "format"))) not in KINDS:
        raise MalformedError(f"Its format is {version}, and this release reads 1 to {FORMAT}.")
    kind = choice(item, "kind", KINDS[version])
    if version == 1 and item.get("order", "given") != "given":
        raise MalformedError('Format 1 is for the given order. Another "order" needs format 2.')
    order = choice(item, "order", ORDERS) if version > 1 else "given"
    policy = choice(item, "policy", (*_CLASSES, "fixed") if kind == "guarantee" else _CLASSES)
    benchmark = choice(item, "benchmark", ("prophet", "ex-ante"))
    agents = None if field(item, "agents") == "inf" else whole(item["agents"])
    sides = [
        None if item.get(side, "") is None else field(item, side) for side in ("lower", "upper")
    ]
    if sides == [None, None]:
        raise MalformedError("It claims nothing: lower and upper are both null.")
    lower, upper = (None if side is None else rational(side) for side in sides)
    slots = whole(field(item, "slots"))
    return Claim(kind, policy, benchmark, slots, agents, lower, upper, order)
