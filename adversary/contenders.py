"""Turning whatever a user gives as a policy into a `Contender`.

This is in the adversary's layer because one built-in needs the dual LP to choose its rule.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from policies.catalogue import FOR_RESOURCES_ALONE, NAMES
from policies.declaration import Tuning
from policies.keywords import join_keywords, split_keywords
from policies.protocols import Contender, PolicyLike
from policies.user_files import PolicyFile
from simulate.exact.benchmarks import BENCHMARKS
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.support.errors import InputError, one_of, unknown

Policies = PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]


def _dual_rule(benchmark: str, distributions: TypeDistributions) -> Rule:
    from adversary.dual.valuations import dual_rule  # HiGHS loads only when needed

    return dual_rule(distributions, benchmark)


def resolve(
    policy: PolicyLike, benchmark: str = "prophet", keywords: Mapping[str, Any] | None = None
) -> Contender:
    """The contender for a built-in's name, ``FILE.py:NAME``, a function, class, object or rule.

    A name may have keywords in brackets. `keywords` are added to those, and override them.
    `benchmark` is the one at which a built-in such as ``oblivious`` aims.
    """
    one_of("benchmark", benchmark, BENCHMARKS)
    if isinstance(policy, Contender):
        return policy
    if not isinstance(policy, str):
        return Contender.of(policy, keywords=keywords)
    reference, written = split_keywords(policy, NAMES)
    name = join_keywords(reference, {**written, **keywords}) if keywords else policy
    keywords = {**written, **(keywords or {})}
    if reference in NAMES:
        tuning = Tuning(benchmark, partial(_dual_rule, benchmark))
        return Contender.from_catalogue(reference, name, keywords, tuning)
    if ":" in reference or reference.endswith(".py"):
        return Contender.of(PolicyFile.read(reference), name, keywords)
    if reference in FOR_RESOURCES_ALONE:
        raise InputError(f"{reference} is for an instance with resources, and takes no keywords.")
    if reference in BENCHMARKS:
        raise InputError(f"{reference} is a benchmark, not a policy. Give it as the benchmark.")
    raise InputError(f"{unknown('policy', reference, NAMES)} For your own, write FILE.py:NAME.")


def resolve_all(
    policies: Policies,
    benchmark: str = "prophet",
    resolve_one: Callable[[PolicyLike, str], Contender] = resolve,
) -> dict[str, Contender]:
    """Contenders by the label under which each is reported. A dict supplies its own labels."""
    if isinstance(policies, Mapping):
        return {str(label): resolve_one(policy, benchmark) for label, policy in policies.items()}
    several = isinstance(policies, Iterable) and not isinstance(policies, str)
    given: list[Any] = list(policies) if several else [policies]  # type: ignore[arg-type]
    found: dict[str, Contender] = {}
    for policy in {p if isinstance(p, str) else id(p): p for p in given}.values():
        contender = resolve_one(policy, benchmark)
        label = contender.name
        copies = 1
        while label in found or label in BENCHMARKS:
            copies += 1
            label = f"{contender.name} ({copies})"
        found[label] = contender if contender.built_in else replace(contender, name=label)
    return found
