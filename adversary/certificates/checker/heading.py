"""What a certificate claims, before any evidence is read."""

from typing import Any, NamedTuple

from flint import fmpq

from adversary.certificates.checker.exact_instance import ORDERS
from adversary.certificates.checker.reading import MalformedError, choice, field, rational, whole

FORMAT = 3  # the newest version
# The version that first had each kind of certificate, and each order of arrival.
KIND_SINCE = {
    "instance": 1,
    "guarantee": 1,
    "iid": 1,
    "formula": 1,
    "open": 1,
    "two-slots": 2,
    "limit": 2,
    "drop-one": 3,
    "rule": 3,
    "quantiles": 3,
}
ORDER_SINCE = {"given": 1, "random": 2, "chosen": 2}
LOW = "The lower claim is not proved"
HIGH = "The upper claim is not proved"
_CLASSES = ("dp", "static", "oblivious")
# The policy "fixed" is the rule or the quantiles that the certificate itself holds.
_POLICIES = {"guarantee": (*_CLASSES, "fixed"), "rule": ("fixed",), "quantiles": ("fixed",)}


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


def heading(item: Any) -> Claim:
    """Read what is claimed."""
    if (version := whole(field(item, "format"))) not in range(1, FORMAT + 1):
        raise MalformedError(f"Its format is {version}, and this release reads 1 to {FORMAT}.")
    kind = choice(item, "kind", tuple(name for name in KIND_SINCE if KIND_SINCE[name] <= version))
    order = choice(item, "order", ORDERS) if version > 1 or "order" in item else "given"
    if ORDER_SINCE[order] > version:
        raise MalformedError('Format 1 is for the given order. Another "order" needs format 2.')
    policy = choice(item, "policy", _POLICIES.get(kind, _CLASSES))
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
