"""The earlier names, until each caller uses the methods of `interface.Rule`."""

from collections.abc import Iterator
from typing import Any

from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule as Rule
from simulate.rules.mixture import Mixture as Mixture
from simulate.rules.table import MOST_STATES as MOST_STATES
from simulate.rules.table import Table as Table
from simulate.rules.table import check_table_size as check_table_size
from simulate.rules.table import from_quantiles as from_quantiles
from simulate.rules.table import posted_price as posted_price
from simulate.rules.threshold import Threshold as Threshold


def components(rule: Rule) -> Iterator[tuple[float, Any]]:
    return rule.components()


def ranks_only(rule: Rule) -> Rule:
    return rule.ranks_only()


def check_fits(rule: Rule, distributions: TypeDistributions) -> None:
    rule.check_fits(distributions)
