"""Writing certificates. The claims are the floating-point answers, moved outward a little.

Each is proved by the checker before it is returned, so a certificate that is written verifies.
"""

import json
import math
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, localcontext
from itertools import pairwise
from typing import Any

import numpy as np

from adversary.certificates.checker import claims, formulas
from adversary.certificates.checker.reading import MOST_BYTES, MalformedError, RefutedError, parse
from adversary.contenders import resolve
from adversary.dual import iid
from adversary.dual.cells import Answer, Cell
from policies.theory.closed_forms import static_balance
from simulate.arrivals.playing import play
from simulate.exact.benchmarks import benchmark_value
from simulate.model.instance import Instance
from simulate.model.rules import Rule, Threshold, components
from simulate.support.arrays import Floats
from simulate.support.errors import CheckError, InputError
from simulate.support.progress import report

_MARGINS = (1e-11, 1e-9, 4e-9)  # tried in turn; the widest costs under 1e-8 for both sides
_EXACT = Context(prec=800)

Draft = tuple[float, dict[str, Any]]  # a margin, and the evidence that goes with it


def for_instance(instance: Instance, policy: str, benchmark: str) -> str:
    """The ratio of dp, static or oblivious on one instance."""
    contender, total = resolve(policy, benchmark), _benchmark(instance, benchmark)
    evidence: dict[str, Any] = {"instance": _instance(instance)}
    drafts = [(margin, evidence) for margin in _margins(policy)]
    if policy != "dp":
        rule = contender.rule(instance)
        assert isinstance(rule, Threshold)
        own = evidence | {"threshold": _threshold(instance, rule)}
        drafts = [(margin, own) for margin in _margins("static")]
        if policy == "oblivious":  # the last drafts serve where its guarantee is 1 up to rounding
            drafts[:0] = [(m, evidence | _neighbours(instance, rule, m / 10)) for m in _MARGINS]
    ratio = contender.value(instance) / total
    return _proved(_head("instance", policy, benchmark, instance), ratio, ratio, drafts)


def for_guarantee(
    witness: Instance, policy: str, benchmark: str, rule: Rule, lower: float, upper: float
) -> str:
    """A guarantee, from the worst valuations and the dual solution."""
    _benchmark(witness, benchmark)
    weights, plains = zip(*components(rule), strict=True)
    mixture = []
    for weight, plain in zip(_summing_to_one(weights), plains, strict=True):
        if isinstance(plain, Threshold):
            mixture.append({"weight": weight, **_threshold(witness, plain)})
            continue
        cutoffs, ties = plain.reachable(witness.distributions)
        ties = np.where(cutoffs == witness.types, 1.0, ties)
        table = {"cutoffs": np.minimum(cutoffs, witness.types - 1).tolist()}
        mixture.append({"weight": weight, **table, "tie_breaks": [_decimals(row) for row in ties]})
    evidence = {"instance": _instance(witness), "mixture": mixture}
    drafts = [(margin, evidence) for margin in _margins(policy)]
    return _proved(_head("guarantee", policy, benchmark, witness), lower, upper, drafts)


def for_ratio(cell: Cell, found: Answer) -> str:
    """A tight ratio."""
    lower: float | None = found.lower
    evidence: dict[str, Any] = {"iid": cell.iid}
    drafts: Iterable[Draft] = [(margin, evidence) for margin in _MARGINS]
    if found.quantiles and (found.kind == "bounded" or cell.agents <= iid.QUICK_STATES):
        kind, drafts = "iid", _quantile_drafts(found, found.quantiles())
    elif found.kind == "open":
        kind, evidence["instance"] = "open", _instance(found.witness())
        lower = lower if cell.iid or cell.slots <= formulas.MOST_OCRS_SLOTS else None
    else:
        kind = "formula"
        if not (cell.iid or cell.trivial or cell.policy == "dp"):
            evidence["mean"] = repr(static_balance(cell.slots, cell.agents)[1])
    return _proved(_head(kind, cell.policy, cell.benchmark, cell), lower, found.upper, drafts)


def _head(kind: str, policy: str, benchmark: str, sized: Cell | Instance) -> dict[str, Any]:
    agents = "inf" if math.isinf(sized.agents) else sized.agents
    named = {"format": claims.FORMAT, "kind": kind, "policy": policy, "benchmark": benchmark}
    return named | {"slots": sized.slots, "agents": agents}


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
    if instance.distributions.expected is not None or instance.order != "given":
        raise InputError(
            "No certificate was written. The checker knows only counted agents in the given "
            "order. Give each agent a count in place of a Poisson mean, or ask for no certificate."
        )
    if not (total := benchmark_value(instance, benchmark)):
        raise InputError("The benchmark is zero, so there is no ratio to certify.")
    return total


def _decimals(numbers: Floats) -> list[str]:
    return list(map(repr, numbers.tolist()))


def _summing_to_one(chances: Any) -> list[str]:
    """The shortest decimals, with the largest moved by a rounding error to make the sum exact."""
    written = _decimals(np.array(chances, float))
    largest = int(np.argmax(chances))
    with localcontext(_EXACT):
        rest = sum(Decimal(text) for at, text in enumerate(written) if at != largest)
        written[largest] = str(1 - rest)
    return written


def _instance(instance: Instance) -> dict[str, Any]:
    counts, starts, types, probabilities = instance.distributions.sparse
    agents = [
        {
            "count": count,
            "types": types[first:last].tolist(),
            "probabilities": _summing_to_one(probabilities[first:last]),
        }
        for count, (first, last) in zip(counts.tolist(), pairwise(starts), strict=True)
    ]
    return {"slots": instance.slots, "values": _decimals(instance.values), "agents": agents}


def _threshold(instance: Instance, rule: Threshold) -> dict[str, Any]:
    if rule.cutoff == instance.types:
        rule = Threshold(instance.types - 1, 1.0)
    return {"cutoff": rule.cutoff, "tie_break": repr(rule.tie_break)}


def _neighbours(instance: Instance, rule: Threshold, margin: float) -> dict[str, Any]:
    """Thresholds on either side of `rule`, whose demands differ from its by about `margin`."""
    demand = instance.distributions.demand
    filled = play(instance.distributions, rule).filled
    ends = {}
    for name, direction in (("stricter", -1), ("looser", 1)):
        cutoff, rho, owed = rule.cutoff, rule.tie_break, margin * min(filled, 1.0)
        while True:
            room = (rho if direction < 0 else 1 - rho) * demand[cutoff]
            if room > owed:
                rho += direction * max(owed / demand[cutoff], 4e-16 * rho)
                break
            rho = max(direction, 0)
            if not 0 <= cutoff + direction < instance.types:
                break
            cutoff, rho, owed = cutoff + direction, 1 - rho, owed - room
        ends[name] = _threshold(instance, Threshold(cutoff, min(max(rho, 0.0), 1.0)))
    return ends


def _quantile_drafts(found: Answer, quantiles: Floats) -> Iterator[Draft]:
    evidence = {"iid": True, "instance": _instance(found.witness())}
    evidence["quantiles"] = [_decimals(row) for row in quantiles]
    for margin in _MARGINS[found.kind == "exact" :]:
        yield (
            margin,
            evidence | {"tangents": _decimals(iid.closest_points(quantiles, found.lower - margin))},
        )
