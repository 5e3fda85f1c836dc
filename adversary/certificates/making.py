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
    MOST_ENTRIES,
    decimals,
    instance_of,
    mixture_on,
    neighbours,
    summing_to_one,
    threshold_of,
)
from adversary.dual import iid, iid_limit
from adversary.dual.brackets import Answer
from adversary.dual.quantile_ratios import two_valued
from adversary.dual.tight_ratio_cases import Case
from adversary.dual.witnesses import two_slot_witness
from policies.declaration import CLASSES
from policies.protocols import Contender
from policies.quantiles import QuantilePolicy
from policies.theory.closed_forms import static_balance
from policies.theory.quantile_polygon import QuantilePolygon, polygon_of, state_chances
from simulate.arrivals.callback_values import acceptance_table
from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance, assemble
from simulate.instances.type_distributions import MOST_AGENTS
from simulate.rules.interface import Rule
from simulate.rules.threshold import Threshold
from simulate.sampling.callbacks import Callback, NotExactError
from simulate.support.arrays import Floats
from simulate.support.errors import CheckError, InputError, within_limit
from simulate.support.progress import report

_MARGINS = (1e-11, 1e-9, 4e-9)  # tried in turn; the widest costs under 1e-8 for both sides

Draft = tuple[float, dict[str, Any]]


def for_instance(instance: Instance, contender: Contender, benchmark: str) -> str:
    """A certificate for a policy's ratio on one instance, or on the grid of a continuous one."""
    instance = assemble(instance.distributions, instance.values, instance.names)
    total = _benchmark_value(instance, benchmark)
    if contender.catalogue_name in CLASSES:
        return _for_class(instance, contender, benchmark, total)
    instance_of(instance)  # refuses what no certificate can hold, before the policy is run
    plan = contender.plan(instance)
    try:
        ratio = contender.earnings(instance, plan).value / total
    except NotExactError as error:
        raise InputError(
            f"No certificate was written. {contender.name} has no exact value here, because "
            f"{error.reason}."
        ) from None
    if isinstance(plan, Callback):
        evidence = _callback_evidence(instance, contender.name, plan)
    else:
        evidence = mixture_on(instance, plan)
    drafts = [(margin, evidence) for margin in _MARGINS]
    return _proved(_heading("rule", "fixed", benchmark, *_size(instance)), ratio, ratio, drafts)


def _callback_evidence(instance: Instance, name: str, callback: Callback) -> dict[str, Any]:
    """The callback's chance of accepting, by agent, slots left, and each type of that agent."""
    what = "No certificate was written. The callback's agents × slots × types"
    size = instance.agents * instance.slots * instance.types
    within_limit(what, size, MOST_ENTRIES, "Use a smaller instance.")
    table = acceptance_table(instance, callback)
    if table is None:
        raise InputError(
            f"No certificate was written. {name} remembers earlier offers, and a certificate holds "
            "only decisions by agent, slots left and type. Its exact value is given by compare."
        )
    written = instance_of(instance)
    types = [block["types"] for block in written["agents"] for _ in range(block["count"])]
    reachable = table[:, -instance.distributions.capacity :].clip(max=1.0)  # sums of coin tosses
    accepts = [
        [decimals(row[own]) for row in rows] for rows, own in zip(reachable, types, strict=True)
    ]
    return {"instance": written, "mixture": [{"weight": "1", "accepts": accepts}]}


def _for_class(instance: Instance, contender: Contender, benchmark: str, total: float) -> str:
    """For dp, static or oblivious, the checker also proves that the rule is that policy's."""
    policy = str(contender.catalogue_name)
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
    return _proved(_heading("instance", policy, benchmark, *_size(instance)), ratio, ratio, drafts)


def for_guarantee(
    witness: Instance, policy: str, benchmark: str, rule: Rule, lower: float, upper: float
) -> str:
    """A certificate for a guarantee, from the worst valuations and the dual solution `rule`."""
    _benchmark_value(witness, benchmark)
    evidence = mixture_on(witness, rule)
    drafts = [(margin, evidence) for margin in _margins(policy)]
    return _proved(_heading("guarantee", policy, benchmark, *_size(witness)), lower, upper, drafts)


def for_ratio(case: Case, found: Answer) -> str:
    """A certificate for a tight ratio, or for its Poisson limit where only that is bracketed."""
    case = case.simplest
    if case.needs_iid_lp and math.isinf(case.agents) and found.kind != "exact":
        limit = iid_limit.solve(case.slots)
        head = _heading("limit", case.policy, case.benchmark, *_size(case))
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
    return _proved(
        _heading(kind, case.policy, case.benchmark, *_size(case)), lower, found.upper, drafts
    )


def for_quantile_policy(policy: QuantilePolicy, benchmark: str) -> str:
    """A certificate for the worst ratio of one quantile policy over all IID distributions."""
    polygon = polygon_of(policy)
    ratio, worst = polygon.worst_case(benchmark)
    evidence: dict[str, Any] = {"iid": True}
    if math.isinf(policy.agents):
        evidence["stream"] = {"values": ["1"], "rates": [repr(worst)]}
        evidence["lengths"] = summing_to_one(policy.lengths)
    else:
        evidence["instance"] = instance_of(two_valued(policy.slots, policy.agents, worst))
        evidence["lengths"] = [int(length) for length in policy.lengths]
    evidence["quantiles"] = [decimals(row) for row in policy.quantiles]

    def drafts() -> Iterator[Draft]:
        for margin in _MARGINS:
            if benchmark == "prophet" and policy.agents > policy.slots and ratio > margin:
                evidence["tangents"] = decimals(polygon.tangent_points(ratio - margin))
            yield margin, evidence

    return _proved(
        _heading("quantiles", "fixed", benchmark, policy.slots, policy.agents),
        ratio,
        ratio,
        drafts(),
    )


def _heading(
    kind: str, policy: str, benchmark: str, slots: int, agents: float, order: str = "given"
) -> dict[str, Any]:
    """What the claims are about, in the oldest format that can say so."""
    version = max(KIND_SINCE[kind], ORDER_SINCE[order])
    head = {"format": version, "kind": kind, "policy": policy, "benchmark": benchmark}
    head |= {"slots": slots, "agents": "inf" if math.isinf(agents) else agents}
    return head if version == 1 else head | {"order": order}


def _size(subject: Case | Instance) -> tuple[int, float, str]:
    return subject.slots, subject.agents, subject.order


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
    agents, slots = quantiles.shape
    polygon = QuantilePolygon(slots, agents, quantiles, state_chances(quantiles))
    # An exact ratio comes from the recursion, which the LP's evidence only nearly attains.
    for margin in _MARGINS[1:] if found.kind == "exact" else _MARGINS:
        yield (
            margin,
            evidence | {"tangents": decimals(polygon.tangent_points(found.lower - margin))},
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
