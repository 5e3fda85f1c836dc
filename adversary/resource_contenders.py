"""The policies and benchmarks of an instance with resources. Any other policy is refused here."""

from collections.abc import Callable
from typing import Any

from adversary.contenders import resolve
from policies.catalogue import NAMES
from policies.forms import Form
from policies.protocols import Contender, PolicyLike
from policies.resource_policies import RULES
from simulate.instances.resource_instance import ResourceInstance
from simulate.probing.audit import MOST_QUESTIONS, audited_totals, unaudited_totals
from simulate.resources.exact_values import prophet_value, rule_value
from simulate.resources.market import ResourceMarket
from simulate.resources.optimum import values_to_go
from simulate.resources.programs import ex_ante_value
from simulate.resources.resource_rule import ResourceRule
from simulate.sampling.callbacks import Callback
from simulate.support.errors import InputError, unknown

Plan = ResourceRule | Callback
# Each is exact, or raises `NotExactError`.
BENCHMARKS: dict[str, Callable[[ResourceInstance], float]] = {
    "prophet": prophet_value,
    "ex-ante": ex_ante_value,
    "dp": lambda instance: float(values_to_go(instance)[0][0]),
}


class _BuiltInForm(Form):
    """The policy is the class of its rule."""

    kind = "informed"
    method = "rule"

    def plan(self, name: str, policy: Any, instance: Any) -> Any:
        return policy(instance)


def resolve_for_resources(policy: PolicyLike, benchmark: str = "prophet") -> Contender:
    """One of `RULES` by name, or a user's callback."""
    if isinstance(policy, str) and policy in RULES:
        return Contender(policy, _BuiltInForm(), RULES[policy])
    is_bare_name = isinstance(policy, str) and not set(policy) & set(":.(")
    if is_bare_name and policy not in (*NAMES, *BENCHMARKS):
        raise InputError(f"{unknown('policy', policy, RULES)} For your own, write FILE.py:NAME.")
    contender = resolve(policy, benchmark)
    if contender.kind != "online":
        raise InputError(
            f"{contender.name} is a policy for like slots, and this instance has resources. Choose "
            f"from {', '.join(RULES)}, or write a callback with @tightness.online."
        )
    return contender


def plan_for(contender: Contender, instance: ResourceInstance) -> Plan:
    """The rule or the callback that `contender` plays. Raises `OutOfReachError` past a limit."""
    form: Any = contender.form
    return form.plan(contender.name, contender.load(), instance)


def exact_value(plan: Plan, instance: ResourceInstance, checked: bool = True) -> float:
    """The expected total. Raises `NotExactError` if it can only be simulated.

    A search may skip, with `checked`, the audit which finds a callback's hidden state.
    """
    if isinstance(plan, Callback):
        totals = audited_totals if checked else unaudited_totals
        return totals(plan, ResourceMarket(instance), MOST_QUESTIONS // 100).value
    return rule_value(plan)
