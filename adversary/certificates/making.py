"""Writing certificates.

The claims are the floating-point answers, moved outward by a small margin. A *draft* is a margin
together with the evidence for it. Drafts are handed to the checker from the narrowest on, and the
first that it proves is returned. So every certificate that is written verifies.
"""

import json
import math
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any, cast

from adversary.certificates.checker import claims, formulas
from adversary.certificates.checker.heading import KIND_SINCE, ORDER_SINCE
from adversary.certificates.checker.reading import MOST_BYTES, MalformedError, RefutedError, parse
from adversary.certificates.evidence import (
    decimals,
    instance_of,
    mixture_on,
    neighbours,
    summing_to_one,
    threshold_of,
)
from adversary.contenders import resolve
from adversary.dual import iid, iid_limit
from adversary.dual.tight_ratio_cases import Answer, Case
from adversary.dual.witnesses import two_slot_witness
from policies.theory.closed_forms import static_balance
from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import MOST_AGENTS
from simulate.rules.interface import Rule
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats
from simulate.support.errors import CheckError, InputError
from simulate.support.progress import report

_MARGINS = (1e-11, 1e-9, 4e-9)  # tried in turn; the widest costs under 1e-8 for both sides

Draft = tuple[float, dict[str, Any]]


def for_instance(instance: Instance, policy: str, benchmark: str) -> str:
    """A certificate for the ratio of dp, static or oblivious on one instance."""
    contender = resolve(policy, benchmark)
    total = _benchmark_value(instance, benchmark)
    ratio = contender.value(instance) / total
    evidence: dict[str, Any] = {"instance": instance_of(instance)}
    drafts = [(margin, evidence) for margin in _margins(policy)]
    if policy != "dp":
        rule = cast(Threshold, contender.rule(instance).static_threshold)
        own = evidence | {"threshold": threshold_of(instance, rule)}
        drafts = [(margin, own) for margin in _margins("static")]
        if policy == "oblivious":
            # Enclose its threshold between two others. If its guarantee is 1 up to rounding, that
            # cannot be proved, and the drafts above serve.
            drafts[:0] = [(m, evidence | neighbours(instance, rule, m / 10)) for m in _MARGINS]
    return _proved(_heading("instance", policy, benchmark, instance), ratio, ratio, drafts)


def for_guarantee(
    witness: Instance, policy: str, benchmark: str, rule: Rule, lower: float, upper: float
) -> str:
    """A certificate for a guarantee, from the worst valuations and the dual solution `rule`."""
    _benchmark_value(witness, benchmark)
    evidence = mixture_on(witness, rule)
    drafts = [(margin, evidence) for margin in _margins(policy)]
    return _proved(_heading("guarantee", policy, benchmark, witness), lower, upper, drafts)


def for_ratio(case: Case, found: Answer) -> str:
    """A certificate for a tight ratio, or for its Poisson limit where only that is bracketed."""
    case = case.simplest
    if case.needs_iid_lp and math.isinf(case.agents) and found.kind != "exact":
        limit = iid_limit.solve(case.slots)
        head = _heading("limit", case.policy, case.benchmark, case)
        return _proved(head, limit.lower, limit.upper, _limit_drafts(limit))
    lower: float | None = found.lower
    evidence: dict[str, Any] = {"iid": case.iid}
    drafts: Iterable[Draft] = [(margin, evidence) for margin in _MARGINS]
    if found.quantiles and (found.kind == "bounded" or case.agents <= iid.QUICK_STATES):
        kind = "iid"
        drafts = _quantile_drafts(found, found.quantiles())
    elif found.kind == "open":
        kind = "open"
        evidence["instance"] = instance_of(found.witness())
        drafts = [
            (margin, evidence) for margin in _margins("dp" if case.policy == "dp" else "static")
        ]
        if found.proof == "OCRS limit" and case.slots > formulas.MOST_OCRS_SLOTS:
            lower = None  # the checker cannot afford that floor
    elif found.proof == "two slots":
        witness = two_slot_witness(int(min(case.agents, MOST_AGENTS)), case.benchmark)
        kind = "two-slots"
        evidence["instance"] = instance_of(witness)
        drafts = [(margin, evidence) for margin in _MARGINS[1:]]  # the witness is 3e-11 above
    else:
        kind = "drop-one" if found.proof == "drop one" else "formula"
        if found.proof == "balance" and case.policy != "dp":
            evidence["mean"] = repr(static_balance(case.slots, case.agents)[1])
    return _proved(_heading(kind, case.policy, case.benchmark, case), lower, found.upper, drafts)


def _heading(kind: str, policy: str, benchmark: str, sized: Case | Instance) -> dict[str, Any]:
    """What the claims are about, in the oldest format that can say so."""
    version = max(KIND_SINCE[kind], ORDER_SINCE[sized.order])
    agents = "inf" if math.isinf(sized.agents) else sized.agents
    head = {"format": version, "kind": kind, "policy": policy, "benchmark": benchmark}
    head |= {"slots": sized.slots, "agents": agents}
    return head if version == 1 else head | {"order": sized.order}


def _proved(
    head: dict[str, Any], lower: float | None, upper: float, drafts: Iterable[Draft]
) -> str:
    """The text of the first draft that the checker proves."""
    for attempt, (margin, evidence) in enumerate(drafts):
        report("Proving the certificate", attempt)
        sides = {
            "lower": None if lower is None else _outward(max(lower - margin, 0.0), ROUND_FLOOR),
            "upper": _outward(min(upper + margin, 1.0), ROUND_CEILING),
        }
        entries = (
            f" {json.dumps(k)}: {json.dumps(v)}" for k, v in (head | sides | evidence).items()
        )
        text = "{\n" + ",\n".join(entries) + "\n}\n"
        try:
            if len(text) > MOST_BYTES:
                raise MalformedError(f"It would be over {MOST_BYTES:,} bytes.")
            claims.prove(parse(text))
        except MalformedError as error:
            raise InputError(f"No certificate was written. {error} Use smaller sizes.") from None
        except RefutedError as error:
            reason = error
        else:
            return text
    raise CheckError(f"No certificate was written, as the checker did not accept it. {reason}")


def _margins(policy: str) -> tuple[float, ...]:
    """The margins to try. Bounding every static threshold is too slow at the narrowest."""
    return _MARGINS[1:] if policy == "static" else _MARGINS


def _outward(claim: float, rounding: str) -> str:
    return f"{Decimal(claim).quantize(Decimal('1e-12'), rounding):f}"


def _benchmark_value(instance: Instance, benchmark: str) -> float:
    if not (total := benchmark_value(instance, benchmark)):
        raise InputError("The benchmark is zero, so there is no ratio to certify.")
    return total


def _quantile_drafts(found: Answer, quantiles: Floats) -> Iterator[Draft]:
    evidence = {"iid": True, "instance": instance_of(found.witness().with_order("given"))}
    evidence["quantiles"] = [decimals(row) for row in quantiles]
    # An exact ratio comes from the recursion, which the LP's evidence only nearly attains.
    for margin in _MARGINS[1:] if found.kind == "exact" else _MARGINS:
        yield (
            margin,
            evidence
            | {"tangents": decimals(iid.polygon(quantiles).tangent_points(found.lower - margin))},
        )


def _limit_drafts(limit: iid_limit.LimitSolution) -> Iterator[Draft]:
    evidence = {
        "iid": True,
        "stream": {
            "steps": limit.steps,
            "values": decimals(limit.values),
            "rates": decimals(limit.rates),
        },
        "lengths": summing_to_one(limit.lengths),
        "quantiles": [decimals(row) for row in limit.quantiles],
    }
    for margin in _MARGINS:
        yield margin, evidence | {"tangents": decimals(limit.tangent_points(limit.lower - margin))}
