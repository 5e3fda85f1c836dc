"""Checking a certificate from its file alone."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from adversary.certificates.checker import claims
from adversary.certificates.checker.heading import Claim, heading
from adversary.certificates.checker.reading import MOST_BYTES, MalformedError, RefutedError, parse
from simulate.instances.type_distributions import order_phrase
from simulate.support.errors import InputError
from tightness.formats.output import PathLike
from tightness.formats.text import read_bytes, to_utf8
from tightness.views.display import Block, Result, counted

_SUBJECTS = {
    "instance": "The ratio {} on the certificate's instance",
    "guarantee": "The worst ratio {} over valuations of the certificate's types",
    "limit": "The Poisson limit of the tight ratio {}",
    "rule": "The ratio of the certificate's rule to {benchmark} on its instance",
    "quantiles": "The worst ratio of the certificate's quantile policy to {benchmark}",
}


@dataclass(frozen=True, repr=False)
class Verification(Result):
    """The verdict on a certificate, as `verify` returns it. It is true if the certificate is valid.

    Attributes
    ----------
    valid : bool
        Whether every claim was proved.
    lower, upper : float or None
        The claims that were proved; None for a side not claimed, and for both if it is invalid.
    claims : pair of str or None
        The claims exactly as written.
    kind, order : str
        The kind of certificate, as in docs/certificates.md, and its order of arrival.
    subject : str
        The number that the claims bound, in words.
    reason : str or None
        Why it is invalid.
    rests_on : str or None
        If a claim also needs a written proof: which part the checker proved, and which proof.

    Examples
    --------
    >>> import tightness
    >>> verdict = tightness.verify("examples/certificates/open_k2_n4.json")
    >>> verdict.valid, verdict.kind, verdict.rests_on
    (True, 'instance', None)
    """

    valid: bool
    lower: float | None
    upper: float | None
    claims: tuple[str | None, str | None]
    kind: str
    subject: str
    reason: str | None
    order: str = "given"
    rests_on: str | None = None

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"claims": dict(zip(("lower", "upper"), self.claims, strict=True))}

    def _blocks(self) -> Iterator[Block]:
        sides = zip(("at least", "at most"), self.claims, strict=True)
        claim = " and ".join(f"{words} {side}" for words, side in sides if side is not None)
        if self.valid:
            yield f"Valid. {self.subject}\nis {claim} (certified)."
            if self.rests_on:
                yield textwrap.fill(self.rests_on, 100, break_on_hyphens=False)
        else:
            yield f"INVALID. {self.reason}\nIt claims: {self.subject} is {claim}."


def verify(path: PathLike) -> Verification:
    """Prove a certificate's claims again, from the file alone, in exact and ball arithmetic.

    Parameters
    ----------
    path : str or path
        A certificate, as written by `certify` or by a result's ``certify`` method.

    Returns
    -------
    Verification
        The verdict. If a claim does not follow, it has ``valid=False`` and a `reason`.

    Raises
    ------
    InputError
        If the file is not a certificate, or is too large to check.

    Examples
    --------
    >>> import tightness
    >>> verdict = tightness.verify("examples/certificates/open_k2_n8.json")
    >>> verdict.valid, round(verdict.upper, 7)
    (True, 0.6301323)
    """
    data = read_bytes(path, MOST_BYTES)
    reason = rests_on = None
    try:
        item = parse(_text(data))
        claim = heading(item)
        rests_on = claims.prove(item)
    except MalformedError as error:
        raise InputError(f"{path} cannot be checked. {error} See docs/certificates.md.") from None
    except RefutedError as error:
        reason = str(error)
    lower, upper = (  # a true but idle claim, such as "at most 1e400", must still fit a float
        None if reason or side is None else float(min(max(side, -(10**300)), 10**300))
        for side in (claim.lower, claim.upper)
    )
    return Verification(
        valid=reason is None,
        lower=lower,
        upper=upper,
        claims=(item["lower"], item["upper"]),
        kind=claim.kind,
        subject=_subject(claim, item.get("iid") is True),
        reason=reason,
        order=claim.order,
        rests_on=rests_on,
    )


def _text(data: bytes) -> str:
    try:
        return to_utf8(data).decode()
    except InputError:
        raise MalformedError("It is not text. A certificate is JSON, in UTF-8.") from None


def _subject(claim: Claim, iid: bool) -> str:
    named = _SUBJECTS.get(claim.kind, "The tight ratio {}").format(
        f"{claim.policy}/{claim.benchmark}", benchmark=claim.benchmark
    )
    noun = "IID agent" if iid and claim.kind not in ("instance", "guarantee", "rule") else "agent"
    agents = counted(math.inf if claim.agents is None else claim.agents, noun)
    if claim.kind in ("limit", "quantiles") and claim.agents is None:
        agents = f"ever more {noun}s"
    order = order_phrase(claim.order)
    return f"{named}, with {counted(claim.slots, 'slot')} and {agents}{order},"
