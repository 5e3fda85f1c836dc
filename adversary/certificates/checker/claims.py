"""From a certificate to the proof for its kind."""

from collections.abc import Callable
from typing import Any

from flint import ctx

from adversary.certificates.checker import instances, tight
from adversary.certificates.checker.heading import Claim, heading
from adversary.certificates.checker.reading import field, rational, require

_PROOFS: dict[str, Callable[[Any, Claim], str | None]] = {
    "instance": instances.ratio,
    "guarantee": instances.guarantee,
    "iid": tight.iid,
    "formula": tight.formula,
    "open": tight.bracket,
    "two-slots": tight.two_slot,
    "limit": tight.limit,
}


def prove(item: Any) -> str | None:
    """Return what else the claims rest on, or raise RefutedError or MalformedError."""
    claim = heading(item)
    require(
        claim.slots > 0 and (claim.agents is None or claim.agents > 0), "k or n is not positive."
    )
    extra = 0 if claim.kind in ("formula", "limit") else _bits_of_rarest(item)
    with ctx.workprec(192 + extra):
        return _PROOFS[claim.kind](item, claim)


def _bits_of_rarest(item: Any) -> int:
    """Extra precision for tiny probabilities. Too little can fail a proof, never pass one."""
    blocks = field(item["instance"], "agents", list) if "instance" in item else []
    chances = (rational(p) for block in blocks for p in field(block, "probabilities", list))
    return max((p.q.bit_length() - p.p.bit_length() for p in chances if 0 < p < 1), default=0) * 2
