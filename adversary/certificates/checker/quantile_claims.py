"""The claims about one quantile policy: its worst ratio over all IID distributions.

`quantile_coverage` defines A and B. The worst ratio is the least A(q) / B(q). The lower side holds
if A ≥ θ B throughout, and the upper side is the policy's ratio on one distribution. The agents come
in windows, and each window has a row of quantiles: one τ, or one for each number of slots left.

With "inf" agents the claims are for the Poisson stream of `poisson_limit`. A window is then a share
of the time, and has a single τ.
"""

from functools import partial
from itertools import accumulate, pairwise
from typing import Any

from flint import arb, ctx, fmpq

from adversary.certificates.checker import poisson_limit, quantile_coverage
from adversary.certificates.checker.exact_instance import binomial
from adversary.certificates.checker.formulas import poisson
from adversary.certificates.checker.heading import HIGH, LOW, Claim
from adversary.certificates.checker.instance_claims import prove_upper, witness
from adversary.certificates.checker.reading import (
    Sums,
    afford,
    chance,
    field,
    grid,
    require,
    shown,
    size,
    whole,
)

States = list[tuple[fmpq, arb]]  # pairs (τ, x)


def worst_ratio(item: Any, claim: Claim) -> str | None:
    """Prove both claims, and return what else they rest on."""
    require(field(item, "iid", bool), "This kind is for IID agents.")
    lengths, rows = _windows(item, claim)
    # x is a small difference divided by τ, so a tiny τ needs more precision.
    bits = max(tau.q.bit_length() - tau.p.bit_length() for row in rows for tau in row)
    with ctx.workprec(ctx.prec + 2 * max(bits, 0)):
        states = _states(claim, lengths, rows)
        if claim.lower is not None and claim.lower > 0:
            _prove_lower(item, claim, states, claim.lower)
        if claim.upper is not None and claim.upper < 1:
            prove = _prove_upper_on_stream if claim.agents is None else _prove_upper_on_instance
            prove(item, claim, states)
    if claim.agents is not None:
        return None
    return (
        "The checker proves both sides on a Poisson stream. That the policy's ratio for n agents "
        "tends to it rests on the proof in docs/new-results.md, which is not refereed."
    )


def _windows(item: Any, claim: Claim) -> tuple[list[fmpq], list[list[fmpq]]]:
    """Each window's length, and its row of quantiles."""
    written = field(item, "lengths", list)
    lengths = [size(length, "A window's length") for length in written]
    if claim.agents is None:
        require(Sums().running(lengths)[-1] == 1, "The windows' lengths do not sum to exactly 1.")
        rows = grid(item, "quantiles", len(lengths), 1, "windows")
        return lengths, [[size(row[0], "A quantile threshold")] for row in rows]
    total = sum(map(whole, written))
    require(total == claim.agents, f"The windows hold {total} agents, and not {claim.agents}.")
    first = next(iter(field(item, "quantiles", list)), None)
    columns = 1 if isinstance(first, list) and len(first) == 1 else min(claim.slots, claim.agents)
    rows = grid(item, "quantiles", len(lengths), columns, "windows")
    return lengths, [[chance(tau, "A quantile threshold") for tau in row] for row in rows]


def _states(claim: Claim, lengths: list[fmpq], rows: list[list[fmpq]]) -> States:
    """The pair (τ, x) for each entry of `rows`."""
    k = min(claim.slots, claim.agents or claim.slots)
    if len(rows[0]) > 1:
        afford(4 * sum(lengths) * k, "4 × agents × slots")
        return quantile_coverage.table_states([int(length) for length in lengths], rows)
    reach = [k if claim.agents is None else min(int(length) + 1, k) for length in lengths]
    afford(k * (10 * len(lengths) + sum(reach[1:-1])), "windows × slots²")
    used = [arb(1)]  # the chance that 0, 1, ... slots are used, short of all of them
    states: States = []
    for length, (tau,) in zip(lengths, rows, strict=True):
        if tau == 0:
            states.append((tau, length * sum(used)))
            continue
        if claim.agents is None:
            clearing = poisson(arb(length * tau), k)
        else:
            clearing = [arb(term) for term in binomial(int(length), arb(tau), k)]
        # Each agent that finds a slot fills it with chance τ, so x is the slots filled over τ.
        beyond = [1 - below for below in accumulate(clearing + [arb(0)] * (k - len(clearing)))]
        capped = list(accumulate(beyond))  # E min(number clearing, t + 1)
        states.append((tau, sum(p * capped[k - 1 - u] for u, p in enumerate(used)) / tau))
        if len(states) < len(rows):
            used = _convolved(used, clearing, k)
    return states


def _convolved(first: list[arb], second: list[arb], terms: int) -> list[arb]:
    found = [arb(0)] * min(len(first) + len(second) - 1, terms)
    for u, p in enumerate(first):
        for t, q in enumerate(second[: terms - u]):
            found[u + t] += p * q
    return found


def _accepted(states: States, q: fmpq) -> arb:
    """A(q)."""
    return sum(x * min(tau, q) for tau, x in states)


def _prove_lower(item: Any, claim: Claim, states: States, theta: fmpq) -> None:
    k, n = claim.slots, claim.agents
    if claim.benchmark == "ex-ante" or (n is not None and n <= k):
        # The benchmark is min(n q, k). As A is concave and rises, only its corner need be checked.
        filled = min(k, n or k)
        ratio = _accepted(states, fmpq(filled, n or 1)) / filled
        require(ratio >= theta, f"{LOW}: the ratio is {shown(ratio)}.")
        return
    written = field(item, "tangents", list)
    afford(len(written) * (k + 10) / 5, "tangents × slots")
    states = [(fmpq(0), arb(0)), *states]
    if n is None:
        touches = [size(q, "A tangent's point") for q in written]
        tangent = partial(poisson_limit.poisson_tangent, k)
    else:
        touches = [chance(q, "A tangent's point") for q in written]
        tangent = partial(quantile_coverage.binomial_tangent, k, n)
        states.append((fmpq(1), arb(0)))
    filled = quantile_coverage.prove_polygon(states, touches, tangent, theta)
    require(filled >= theta * k, "The policy is not shown to fill as many slots as it claims.")


def _prove_upper_on_instance(item: Any, claim: Claim, states: States) -> None:
    instance, _, total = witness(item, claim)
    require(len(instance.blocks) == 1, "An IID instance is one block.")
    afford(len(states) * len(instance.values), "states × types")
    shares = (demand / instance.agents for demand in Sums().running(instance.demand)[1:])
    prove_upper(instance, claim, total, instance.total([_accepted(states, q) for q in shares]))


def _prove_upper_on_stream(item: Any, claim: Claim, states: States) -> None:
    values, rates = poisson_limit.read_offers(field(item, "stream", dict))
    afford(len(states) * len(values), "states × types")
    gains = [value - after for value, after in pairwise([*values, 0])]
    steps = list(zip(gains, Sums().running(rates)[1:], strict=True))
    if claim.benchmark == "prophet":
        total = poisson_limit.prophet(claim.slots, values, rates)
    else:
        total = sum((arb(gain) * min(q, fmpq(claim.slots)) for gain, q in steps), arb(0))
    require(total > 0, "The benchmark is zero, so there is no ratio.")
    ratio = sum(gain * _accepted(states, q) for gain, q in steps) / total
    require(ratio <= claim.upper, f"{HIGH}: the stream's ratio is {shown(ratio)}.")
