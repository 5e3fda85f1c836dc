"""Writing certificates. The claims are the floating-point answers, moved outward a little.

Each is proved by the checker before it is returned, so a certificate that is written verifies.
"""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from adversary.certificates.checker import claims, formulas
from adversary.certificates.checker.heading import FORMAT, KINDS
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
from adversary.dual.tight_ratio_cases import Answer, Cell
from adversary.dual.witnesses import two_slot_witness
from policies.theory.closed_forms import static_balance
from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import MOST_AGENTS
from simulate.rules.reordered_rules import Tour
from simulate.rules.rule import Rule, Threshold
from simulate.support.arrays import Floats
from simulate.support.errors import CheckError, InputError
from simulate.support.progress import report

_MARGINS = (1e-11, 1e-9, 4e-9)  # tried in turn; the widest costs under 1e-8 for both sides

Draft = tuple[float, dict[str, Any]]  # a margin, and the evidence that goes with it


def for_instance(instance: Instance, policy: str, benchmark: str) -> str:
    """The ratio of dp, static or oblivious on one instance."""
    contender, total = resolve(policy, benchmark), _benchmark(instance, benchmark)
    ratio = contender.value(instance) / total
    evidence: dict[str, Any] = {"instance": instance_of(instance)}
    drafts = [(margin, evidence) for margin in _margins(policy)]
    if policy != "dp":
        rule = contender.rule(instance)
        rule = rule.threshold if isinstance(rule, Tour) else rule
        assert isinstance(rule, Threshold)
        own = evidence | {"threshold": threshold_of(instance, rule)}
        drafts = [(margin, own) for margin in _margins("static")]
        if policy == "oblivious":  # the last drafts serve where its guarantee is 1 up to rounding
            drafts[:0] = [(m, evidence | neighbours(instance, rule, m / 10)) for m in _MARGINS]
    return _proved(_head("instance", policy, benchmark, instance), ratio, ratio, drafts)


def for_guarantee(
    witness: Instance, policy: str, benchmark: str, rule: Rule, lower: float, upper: float
) -> str:
    """A guarantee, from the worst valuations and the dual solution."""
    _benchmark(witness, benchmark)
    evidence = mixture_on(witness, rule)
    drafts = [(margin, evidence) for margin in _margins(policy)]
    return _proved(_head("guarantee", policy, benchmark, witness), lower, upper, drafts)


def for_ratio(cell: Cell, found: Answer) -> str:
    """A tight ratio; or for IID dp/prophet with no bound on n and no formula, its limit."""
    cell = cell if cell.reordered else replace(cell, order="given")  # any order gives this ratio
    if cell.semi_infinite and math.isinf(cell.agents) and found.kind != "exact":
        limit = iid_limit.solve(cell.slots)
        head = _head("limit", cell.policy, cell.benchmark, cell)
        return _proved(head, limit.lower, limit.upper, _limit_drafts(limit))
    lower: float | None = found.lower
    evidence: dict[str, Any] = {"iid": cell.iid}
    drafts: Iterable[Draft] = [(margin, evidence) for margin in _MARGINS]
    if found.quantiles and (found.kind == "bounded" or cell.agents <= iid.QUICK_STATES):
        kind, drafts = "iid", _quantile_drafts(found, found.quantiles())
    elif found.kind == "open":
        kind, evidence["instance"] = "open", instance_of(found.witness())
        drafts = [
            (margin, evidence) for margin in _margins("dp" if cell.policy == "dp" else "static")
        ]
        if not cell.reordered and cell.slots > formulas.MOST_OCRS_SLOTS:
            lower = None
    elif _needs_two_slot_formula(cell):
        witness = two_slot_witness(int(min(cell.agents, MOST_AGENTS)), cell.benchmark)
        kind, evidence["instance"] = "two-slots", instance_of(witness)
        drafts = [(margin, evidence) for margin in _MARGINS[1:]]  # the witness is 3e-11 above
    else:
        kind = "formula"
        if not (cell.iid or cell.trivial or cell.reordered or cell.policy == "dp"):
            evidence["mean"] = repr(static_balance(cell.slots, cell.agents)[1])
    return _proved(_head(kind, cell.policy, cell.benchmark, cell), lower, found.upper, drafts)


def _needs_two_slot_formula(cell: Cell) -> bool:
    """Against ex-ante its limit is the OCRS limit, which a published theorem gives."""
    published = cell.benchmark == "ex-ante" and math.isinf(cell.agents)
    other = cell.iid or cell.trivial or cell.reordered or published
    return (cell.slots, cell.policy) == (2, "dp") and not other


def _head(kind: str, policy: str, benchmark: str, sized: Cell | Instance) -> dict[str, Any]:
    """It is format 1 where that suffices. A reader of format 1 would overlook an order."""
    old = kind in KINDS[1] and sized.order == "given"
    head = {"format": 1 if old else FORMAT, "kind": kind, "policy": policy, "benchmark": benchmark}
    head |= {"slots": sized.slots, "agents": "inf" if math.isinf(sized.agents) else sized.agents}
    return head if old else head | {"order": sized.order}


def _proved(
    head: dict[str, Any], lower: float | None, upper: float, drafts: Iterable[Draft]
) -> str:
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
    """Bounding every static threshold takes longer the closer the claim is."""
    return _MARGINS[policy == "static" :]


def _outward(claim: float, rounding: str) -> str:
    return f"{Decimal(claim).quantize(Decimal('1e-12'), rounding):f}"


def _benchmark(instance: Instance, benchmark: str) -> float:
    if instance.distributions.expected is not None:
        raise InputError(
            "No certificate was written. The checker knows counted agents, and not Poisson "
            "streams. Give each stream a count in place of its mean, or ask for no certificate."
        )
    if not (total := benchmark_value(instance, benchmark)):
        raise InputError("The benchmark is zero, so there is no ratio to certify.")
    return total


def _quantile_drafts(found: Answer, quantiles: Floats) -> Iterator[Draft]:
    evidence = {"iid": True, "instance": instance_of(found.witness().with_order("given"))}
    evidence["quantiles"] = [decimals(row) for row in quantiles]
    for margin in _MARGINS[found.kind == "exact" :]:
        yield (
            margin,
            evidence | {"tangents": decimals(iid.closest_points(quantiles, found.lower - margin))},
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
        yield margin, evidence | {"tangents": decimals(limit.closest_points(limit.lower - margin))}
