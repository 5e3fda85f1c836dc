"""How low a policy's ratio can go, wherever that takes only a fraction of a second to find.

Its *guarantee* is the lowest ratio over all valuations of the instance's types. The *tight ratio*
of its class is the lowest over all instances of this size.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from policies.protocols import Contender
from simulate.arrivals.playing import arrival_model
from simulate.instances.instance import Instance
from simulate.rules.interface import Rule
from simulate.support.progress import quietly
from tightness.jobs.against_dp import coverage_benchmark
from tightness.jobs.compare.lazy_fields import computed, later

if TYPE_CHECKING:
    from adversary.dual.atomless import GuaranteeBracket

# The sizes up to which the guarantee of a class is solved for, and the effort that it gets.
_CHEAP_TYPES = 64
_CHEAP_STATES = 5000
_CHEAP_EFFORT = 1e8
# The sizes up to which a tight ratio, or a lower bound on it, is computed.
_CHEAP_IID_STATES = 5000
_CHEAP_SLOTS = 200


def theory_fields(
    instance: Instance, contender: Contender, rule: Rule | None, benchmark: str
) -> dict[str, Any]:
    """The lazy fields `guarantee`, `grid_alone` and `tight`, where the policy has them."""
    against = coverage_benchmark(benchmark)
    if against != benchmark and contender.kind != "oblivious":
        return {}
    fields: dict[str, Any] = {}
    if rule is not None and instance.slots and instance.distributions.demand.any():
        bracket = None
        if contender.kind == "oblivious":  # only its rule is kept, since a policy may not pickle
            bracket = later(_rule_guarantee, instance, rule, against)
        elif contender.offers.policy_class:
            bracket = later(_class_guarantee, instance, contender, against)
        fields["guarantee"] = later(_sides, bracket)
        fields["grid_alone"] = later(_is_for_the_grid_alone, bracket)
    if optimal_in := contender.offers.best_of:
        fields["tight"] = later(tight_ratio, instance, optimal_in, against)
    return fields


def _rule_guarantee(instance: Instance, rule: Rule, benchmark: str) -> "GuaranteeBracket":
    from adversary.dual import valuations

    return valuations.of_rule(instance, rule, benchmark)


def _class_guarantee(
    instance: Instance, contender: Contender, benchmark: str
) -> "GuaranteeBracket | None":
    from adversary.dual import valuations

    states = arrival_model(instance.distributions).states
    if instance.types > _CHEAP_TYPES or states > _CHEAP_STATES:
        return None
    grid = instance.with_values(instance.values)  # refining continuous distributions is slow
    with quietly():
        found = valuations.solve(grid, contender, benchmark, _CHEAP_EFFORT)
    return found and replace(found, grid_alone=bool(instance.sources or instance.error_bound))


def _sides(bracket: "GuaranteeBracket | None") -> tuple[float, float] | None:
    found = computed(bracket)
    return (found.lower, found.upper) if found else None


def _is_for_the_grid_alone(bracket: "GuaranteeBracket | None") -> bool:
    found = computed(bracket)
    return bool(found and found.grid_alone)


def tight_ratio(
    instance: Instance, optimal_in: str, benchmark: str
) -> tuple[float, float | None] | None:
    """The tight ratio of a class, or a lower bound on it, for agents who arrive as these do."""
    from adversary.dual import tight_ratio_cases

    if not 0 < instance.slots <= 10**6:
        return None
    agents, iid = arrival_model(instance.distributions).size_class
    case = tight_ratio_cases.Case(
        instance.slots, agents, iid, optimal_in, benchmark, instance.order
    )
    with quietly():
        if case.needs_hard_instance:
            return (tight_ratio_cases.floor(case), None) if case.slots <= _CHEAP_SLOTS else None
        if case.needs_iid_lp and case.slots * case.agents > _CHEAP_IID_STATES:
            return tight_ratio_cases.floor(case), None
        found = tight_ratio_cases.answer(case)
    return found.lower, found.upper
