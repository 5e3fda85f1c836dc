"""The guarantee and the tight ratio beside a policy, where they take a fraction of a second."""

from policies.protocols import Contender
from simulate.arrivals.playing import arrival_model
from simulate.instances.instance import Instance
from simulate.rules.interface import Rule
from simulate.support.progress import quietly

_CHEAP_TYPES, _CHEAP_STATES, _CHEAP_EFFORT = 64, 5000, 1e8
_CHEAP_IID_STATES, _CHEAP_SLOTS = 5000, 200


def rule_guarantee(instance: Instance, rule: Rule, benchmark: str) -> tuple[float, float] | None:
    """The guarantee of a rule that does not look at the values, if it holds on the true laws."""
    from adversary.dual import valuations

    found = valuations.of_rule(instance, rule, benchmark)
    return None if found.grid_alone else (found.lower, found.upper)


def class_guarantee(
    instance: Instance, contender: Contender, benchmark: str
) -> tuple[float, float] | None:
    """The guarantee of a policy that is the best of its class on any values."""
    from adversary.dual import valuations

    states = arrival_model(instance.distributions).states
    if instance.sources or instance.types > _CHEAP_TYPES or states > _CHEAP_STATES:
        return None
    with quietly():
        solved = valuations.solve(instance, contender, benchmark, _CHEAP_EFFORT)
    return (solved.lower, solved.upper) if solved and not solved.grid_alone else None


def tight_ratio(
    instance: Instance, optimal_in: str, benchmark: str
) -> tuple[float, float | None] | None:
    """The tight ratio of a class, or a floor under it, for agents who arrive as these do."""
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
