"""Static rules: one threshold for every agent, by rank (`Threshold`) or by price."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import InitVar, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance
from simulate.instances.price_intervals import prices_at
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.conversion import prices_of_ranks, ranks_of_prices
from simulate.rules.interface import Rule, StaticThreshold, Wording, become, finite
from simulate.rules.quotes import PriceTable
from simulate.support.arrays import Floats, frozen
from simulate.support.errors import InputError, whole_number


@dataclass(frozen=True, init=False, repr=False)
class Threshold(Rule):
    """A static rule: one threshold for every agent, while a slot is left.

    Parameters
    ----------
    cutoff : int
        J, a rank. Types are numbered from 0, best first, and every type numbered below J is
        accepted. J = m accepts everyone. For a threshold in money, use `posted_price`.
    tie_break : float
        ρ, the probability of accepting type J itself.
    price : float, optional
        The threshold as a value. If it is given, it decides every offer, and the ranks only say
        what it comes to on one instance.
    at_price : float
        The probability of accepting an offer that equals `price`.

    Examples
    --------
    Accept the best type always, and the second best half of the time:

    >>> import tightness
    >>> instance = tightness.Instance(1, [10, 4, 0], [0.25, 0.5, 0.25])
    >>> tightness.expected_value(instance, tightness.Threshold(cutoff=1, tie_break=0.5))
    3.5
    """

    cutoff: int
    tie_break: float

    def __init__(
        self, cutoff: int, tie_break: float = 1.0, price: float | None = None, at_price: float = 1.0
    ) -> None:
        for chance in (tie_break, at_price):
            if not isinstance(chance, numbers.Real) or not 0 <= float(chance) <= 1:
                raise InputError(f"A tie-break must be from 0 to 1, but it is {chance!r}.")
        if price is not None and (not isinstance(price, numbers.Real) or math.isnan(price)):
            raise InputError(f"A threshold's price must be a number, not {price!r:.40}.")
        rank = whole_number("A threshold's cutoff", cutoff)
        vars(self).update(cutoff=rank, tie_break=float(tie_break))
        if price is not None:
            become(self, PricedThreshold)
            posted = {"price": float(price), "at_price": float(at_price)}
            vars(self).update(_arguments=self.ranks | posted)

    @property
    def price(self) -> float | None:
        """The threshold as a value, or None for a rule by rank."""
        return None

    @property
    def at_price(self) -> float:
        """The probability of accepting an offer that equals `price`."""
        return 1.0

    @property
    def ranks(self) -> dict[str, float]:
        """The cutoff and the tie-break, by name."""
        return {"cutoff": self.cutoff, "tie_break": self.tie_break}

    @property
    def goes_by_agent(self) -> bool:
        return False

    @property
    def static_threshold(self) -> Threshold:
        return self

    def demand(self, distributions: TypeDistributions) -> float:
        """The expected number of agents who clear its ranks."""
        by_type = np.append(distributions.demand, 0.0)
        return float(by_type[: self.cutoff].sum() + self.tie_break * by_type[self.cutoff])

    def price_on(self, instance: Instance) -> tuple[float, float]:
        """The price and the tie-break that the first agent of `instance` meets."""
        table = self.price_table(instance.with_slots(1))
        return float(table.prices[0, 0]), float(table.ties[0, 0])

    def reachable(self, distributions: TypeDistributions) -> tuple[NDArray[np.int32], Floats]:
        return frozen([[self.cutoff]], np.int32), frozen([[self.tie_break]])

    def check_fits(self, distributions: TypeDistributions) -> None:
        check_cutoff(self.cutoff, distributions.types)

    def priced(self, instance: Instance) -> Threshold:
        return priced_together(instance, [self])[0] if instance.sources else self

    def reranked(self, instance: Instance) -> Threshold:
        return self

    def price_table(self, instance: Instance) -> PriceTable:
        if instance.sources:
            return self.priced(instance).price_table(instance)
        prices, ties = prices_of_ranks(instance, *self.reachable(instance.distributions))
        return PriceTable.filled(instance, prices, ties)

    def in_words(self, instance: Instance, wording: Wording) -> str:
        summary = self.summary(instance)
        price, tie_break = summary["threshold"], summary["tie_break"]
        if self.cutoff == instance.types or (self.price or 0.0) < 0:
            return "every offer"
        if price is None:
            return "nothing"
        written = wording.number(price, 12 if instance.sources else 7)  # a density can be narrow
        if not self.posts_prices and np.count_nonzero(instance.values == price) > 1:
            written += f" (type {self.cutoff})"
        if tie_break in (0, 1):
            return f"{'at least' if tie_break else 'above'} {written}"
        return f"above {written}, and ties with chance {tie_break:.4g}"

    def summary(self, instance: Instance) -> dict[str, Any]:
        price, at_price = self.price_on(instance)
        summary = {"kind": "static", "threshold": finite(price), **self.ranks}
        by_price = self.posts_prices or instance.sources
        return summary | {"tie_break": at_price} if by_price else summary

    def serialise(self, distributions: TypeDistributions, explicit: bool = False) -> dict[str, Any]:
        if explicit and self.cutoff == distributions.types:
            return Threshold(distributions.types - 1, 1.0).ranks
        return self.ranks

    def __repr__(self) -> str:
        return f"Threshold(cutoff={self.cutoff}, tie_break={self.tie_break})"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class PricedThreshold(Threshold):
    """A `Threshold` that was given a price. The price decides every offer."""

    __name__ = "Threshold"  # the label under which results list a rule that is given as a policy
    _arguments: InitVar[dict[str, float] | None] = None

    def __init__(self, _arguments: dict[str, Any], **given: Any) -> None:
        """Only ``dataclasses.replace`` calls this, with the `_arguments` of the original.

        The copy keeps its price unless its ranks were changed, which the price would override.
        """
        same_ranks = all(given[name] == _arguments[name] for name in ("cutoff", "tie_break"))
        become(self, Threshold)
        Threshold.__init__(self, **(_arguments | given if same_ranks else given))

    @property
    def price(self) -> float:
        return vars(self)["_arguments"]["price"]

    @property
    def at_price(self) -> float:
        return vars(self)["_arguments"]["at_price"]

    @property
    def posts_prices(self) -> bool:
        return True

    @property
    def held_prices(self) -> Floats:
        return np.array([self.price])

    def priced(self, instance: Instance) -> Threshold:
        return self

    def reranked(self, instance: Instance) -> Threshold:
        old = self.cutoff, self.tie_break
        cutoff, tie_break = ranks_of_prices(instance, self.price, self.at_price, old)
        return Threshold(int(cutoff), float(tie_break), self.price, self.at_price)

    def ranks_only(self) -> Threshold:
        return Threshold(self.cutoff, self.tie_break)

    def price_table(self, instance: Instance) -> PriceTable:
        return PriceTable.filled(instance, self.price, self.at_price)

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.cutoff, self.tie_break, self.price, self.at_price))

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, price={self.price}, at_price={self.at_price})"


def priced_together(instance: Instance, thresholds: Sequence[StaticThreshold]) -> list[Threshold]:
    """Give each of these thresholds by rank the price that the same demand clears."""
    distributions = instance.distributions
    demands = np.array([threshold.demand(distributions) for threshold in thresholds])
    prices, at_prices = prices_at(instance, demands, distributions.arrivals)
    accepts_all = np.array([threshold.cutoff == instance.types for threshold in thresholds])
    prices[accepts_all] = 0.0
    at_prices[accepts_all] = 1.0
    return [
        Threshold(threshold.cutoff, threshold.tie_break, price, at_price)
        for threshold, price, at_price in zip(thresholds, prices, at_prices, strict=True)
    ]


def check_cutoff(cutoff: int, types: int) -> None:
    """Refuse a cutoff that is past the last type, as a sum of money usually is."""
    if cutoff > types:
        raise InputError(
            f"The rule has cutoff {cutoff}, but the {types} types are numbered from 0 to "
            f"{types - 1}. A cutoff is a rank; for a threshold in money, use posted_price."
        )
