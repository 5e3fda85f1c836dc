"""The checker's entry point: it hands a certificate to the proof for its kind."""

from collections.abc import Callable
from typing import Any

from flint import ctx

from adversary.certificates.checker import instance_claims, quantile_claims, tight_claims
from adversary.certificates.checker.heading import Claim, heading
from adversary.certificates.checker.reading import field, rational, require

_PROOFS: dict[str, Callable[[Any, Claim], str | None]] = {
    "instance": instance_claims.ratio,
    "guarantee": instance_claims.guarantee,
    "iid": tight_claims.iid,
    "formula": tight_claims.formula,
    "open": tight_claims.bracket,
    "two-slots": tight_claims.two_slot,
    "limit": tight_claims.limit,
    "drop-one": tight_claims.drop_one,
    "rule": instance_claims.rule_ratio,
    "quantiles": quantile_claims.worst_ratio,
}


def prove(item: Any) -> str | None:
    """Prove a parsed certificate, or raise RefutedError or MalformedError.

    Returns a sentence on what else its claims rest on, or None if they rest on nothing else.
    """
    claim = heading(item)
    require(
        claim.slots > 0 and (claim.agents is None or claim.agents > 0), "k or n is not positive."
    )
    extra = 0 if claim.kind in ("formula", "limit", "drop-one") else _bits_of_rarest(item)
    with ctx.workprec(192 + extra):
        return _PROOFS[claim.kind](item, claim)


def _bits_of_rarest(item: Any) -> int:
    """Extra bits for tiny probabilities. Too few can fail a proof, but not pass one."""
    blocks = field(item["instance"], "agents", list) if "instance" in item else []
    chances = (rational(p) for block in blocks for p in field(block, "probabilities", list))
    return max((p.q.bit_length() - p.p.bit_length() for p in chances if 0 < p < 1), default=0) * 2
