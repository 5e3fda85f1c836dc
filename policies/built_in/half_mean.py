"""Post half of the prophet's value per slot.

This is Kleinberg and Weinberg's rule. It earns half of the prophet's value.
"""

from policies.declaration import Declaration, Setting
from policies.value_cache import cached_benchmark
from simulate.instances.instance import Instance
from simulate.rules.interface import Rule
from simulate.rules.table import posted_price


def _rule(instance: Instance) -> Rule:
    return posted_price(
        instance, cached_benchmark(instance, "prophet") / max(2 * instance.slots, 1)
    )


def _floor(setting: Setting) -> float | None:
    return 0.5 if setting.benchmark == "prophet" else None


POLICY = Declaration(kind="informed", rule=_rule, floor=_floor)
