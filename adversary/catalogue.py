"""The built-in policies by name, and the step from whatever a user passes to a `Contender`.

To add a policy, write its function in ``policies/`` and give it a line in `_BUILT_IN`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from policies import classic
from policies.dp import dp
from policies.files import PolicyFile
from policies.magician import magician
from policies.oblivious import oblivious
from policies.protocols import Contender, Kind, PolicyLike
from policies.static import static
from simulate.benchmarks import BENCHMARKS
from simulate.distributions import TypeDistributions
from simulate.errors import InputError, one_of, unknown
from simulate.rules import Rule

CLASSES = ("dp", "static", "oblivious")

Policies = PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]


def _type_coverage(distributions: TypeDistributions, benchmark: str) -> Rule:
    from adversary.dual.type_coverage import type_coverage  # HiGHS loads only when needed

    return type_coverage(distributions, benchmark)


_BUILT_IN: dict[str, tuple[Kind, Callable[..., Rule]]] = {
    "dp": ("informed", dp),
    "static": ("informed", static),
    "oblivious": ("oblivious", oblivious),
    "balanced": ("oblivious", classic.balanced),
    "median": ("oblivious", classic.median),
    "half-mean": ("informed", classic.half_mean),
    "expected-demand": ("oblivious", classic.expected_demand),
    "magician": ("oblivious", magician),
    "type-coverage": ("oblivious", _type_coverage),
}
_TUNED_TO_BENCHMARK = ("oblivious", "type-coverage")
NAMES = tuple(_BUILT_IN)


def resolve(policy: PolicyLike, benchmark: str = "prophet") -> Contender:
    """A name, ``FILE.py:NAME``, a function, a class, an object or a rule, as a contender."""
    one_of("benchmark", benchmark, BENCHMARKS)
    if not isinstance(policy, str):
        return Contender.of(policy)
    if policy in _BUILT_IN:
        kind, function = _BUILT_IN[policy]
        if policy in _TUNED_TO_BENCHMARK:
            function = partial(function, benchmark=benchmark)
        return Contender(policy, kind, function, built_in=True)
    if ":" in policy or policy.endswith(".py"):
        return Contender.of(PolicyFile.read(policy), policy)
    if policy in BENCHMARKS:
        raise InputError(f"{policy} is a benchmark, not a policy. Give it as the benchmark.")
    raise InputError(f"{unknown('policy', policy, NAMES)} For your own, write FILE.py:NAME.")


def resolve_all(policies: Policies, benchmark: str = "prophet") -> dict[str, Contender]:
    """Contenders by the label under which each is reported. A dict supplies its own labels."""
    if isinstance(policies, Mapping):
        return {str(label): resolve(policy, benchmark) for label, policy in policies.items()}
    several = isinstance(policies, Iterable) and not isinstance(policies, str)
    given: list[Any] = list(policies) if several else [policies]  # type: ignore[arg-type]
    found: dict[str, Contender] = {}
    for policy in {p if isinstance(p, str) else id(p): p for p in given}.values():
        contender = resolve(policy, benchmark)
        label, copies = contender.name, 1
        while label in found or label in BENCHMARKS:
            copies += 1
            label = f"{contender.name} ({copies})"
        found[label] = contender if contender.built_in else replace(contender, name=label)
    return found
