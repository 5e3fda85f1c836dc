"""Randomising between rules."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import CompositeRule, Rule, Wording
from simulate.rules.threshold import priced_together
from simulate.support.arrays import Floats, normalised
from simulate.support.errors import InputError


@dataclass(frozen=True, init=False)
class Mixture(CompositeRule):
    """A rule that draws one of several rules before the first agent arrives, and then plays it.

    Parameters
    ----------
    rules : list of Threshold, Table or Mixture
    weights : list of float
        The probability of each rule. They sum to 1.

    Examples
    --------
    >>> import tightness
    >>> instance = tightness.Instance(1, [10, 4], [0.5, 0.5])
    >>> rule = tightness.Mixture([tightness.Threshold(0), tightness.Threshold(1)], [0.5, 0.5])
    >>> tightness.expected_value(instance, rule)
    6.0
    """

    rules: tuple[Rule, ...]
    weights: tuple[float, ...]

    def __init__(self, rules: Sequence[Rule], weights: ArrayLike) -> None:
        shares = normalised("A mixture's weights", weights)
        if shares.shape != (len(rules),) or not all(isinstance(rule, Rule) for rule in rules):
            raise InputError("A mixture takes a list of rules and one weight for each.")
        vars(self).update(rules=tuple(rules), weights=tuple(shares.tolist()))

    def _map(self, change: Callable[[Rule], Rule]) -> Mixture:
        return Mixture([change(rule) for rule in self.rules], self.weights)

    @property
    def goes_by_agent(self) -> bool:
        return False

    def components(self) -> Iterator[tuple[float, Rule]]:
        for weight, rule in zip(self.weights, self.rules, strict=True):
            yield from ((weight * share, part) for share, part in rule.components())

    def map_components(self, change: Callable[[Rule], Rule]) -> Mixture:
        return self._map(lambda rule: rule.map_components(change))

    def check_fits(self, distributions: TypeDistributions) -> None:
        for rule in self.rules:
            rule.check_fits(distributions)

    @property
    def posts_prices(self) -> bool:
        return any(rule.posts_prices for rule in self.rules)

    @property
    def held_prices(self) -> Floats | None:
        """The price of each rule, if every one is a static threshold that has a price."""
        if not all(rule.static_threshold and rule.posts_prices for rule in self.rules):
            return None
        return np.array([rule.held_prices for rule in self.rules]).ravel()

    def priced(self, instance: Instance) -> Rule:
        """Finding many prices at once takes hardly longer than finding one."""
        if not instance.sources or any(r.posts_prices or r.picks_agents for r in self.rules):
            return super().priced(instance)
        thresholds = [rule.static_threshold for rule in self.rules if rule.static_threshold]
        if len(thresholds) < len(self.rules):
            return super().priced(instance)
        return Mixture(priced_together(instance, thresholds), self.weights)

    def in_words(self, instance: Instance, wording: Wording) -> str:
        count = len(list(self.components()))
        return f"by a mixture of {count:,} {'rule' if count == 1 else 'rules'}"

    def summary(self, instance: Instance) -> dict[str, Any]:
        parts = [{"weight": weight, **part.summary(instance)} for weight, part in self.components()]
        return {"kind": "mixture", "parts": parts}
