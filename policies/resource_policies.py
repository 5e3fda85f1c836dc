"""The built-in policies for an instance with resources. Each is the class of its rule."""

from collections.abc import Callable

from simulate.instances.resource_instance import ResourceInstance
from simulate.resources.decomposition import DecomposedRule
from simulate.resources.optimum import OptimalRule
from simulate.resources.programs import BidPriceRule
from simulate.resources.resource_rule import FirstComeRule, ResourceRule

RULES: dict[str, Callable[[ResourceInstance], ResourceRule]] = {
    "dp": OptimalRule,
    "decomposed": DecomposedRule,
    "bid-price": BidPriceRule,
    "first-come": FirstComeRule,
}
