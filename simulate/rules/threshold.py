"""Static rules: one threshold for every agent, by rank or by price."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import InitVar, dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance
from simulate.instances.price_intervals import prices_at
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import StaticThreshold, Wording, finite
from simulate.rules.rank_or_price import Prices, ThresholdRule
from simulate.support.arrays import Floats, frozen
from simulate.support.errors import InputError, whole_number

_NO_PRICE = (None, 1.0)  # the price and `at_price` of a rule by rank


@dataclass(frozen=True, init=False, eq=False, kw_only=True)
class _KeptInCopies:
    """What ``dataclasses.replace`` hands to a copy of a `Threshold`, whose fields are its ranks."""

    if not TYPE_CHECKING:  # mypy would not let `Threshold` make these its properties
        price: InitVar[float | None] = None
        at_price: InitVar[float] = 1.0
        _original: InitVar[Threshold | None] = None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Threshold(_KeptInCopies, ThresholdRule):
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
        self,
        cutoff: int,
        tie_break: float = 1.0,
        price: float | None = None,
        at_price: float = 1.0,
        *,
        _original: Threshold | None = None,
    ) -> None:
        for chance in (tie_break, at_price):
            if not isinstance(chance, numbers.Real) or not 0 <= float(chance) <= 1:
                raise InputError(f"A tie-break must be from 0 to 1, but it is {chance!r}.")
        if price is not None and (not isinstance(price, numbers.Real) or math.isnan(price)):
            raise InputError(f"A threshold's price must be a number, not {price!r:.40}.")
        rank = whole_number("A threshold's cutoff", cutoff)
        vars(self).update(cutoff=rank, tie_break=float(tie_break))
        if _original and _original._ranks != self._ranks and _original.price == price:
            price = None  # only the copy's ranks were edited, and the price would override them
        if price is not None:
            vars(self).update(_priced=(float(price), float(at_price)))

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "__init__" in vars(cls):  # a user's own constructor is handed only the ranks in a copy
            cls.__dataclass_fields__ = {field.name: field for field in fields(cls)}

    @property
    def price(self) -> float | None:
        """The threshold as a value, or None for a rule by rank."""
        return vars(self).get("_priced", _NO_PRICE)[0]

    @property
    def at_price(self) -> float:
        """The probability of accepting an offer that equals `price`."""
        return vars(self).get("_priced", _NO_PRICE)[1]

    @property
    def _original(self) -> Threshold:
        return self

    @property
    def _ranks(self) -> tuple[int, float]:
        return self.cutoff, self.tie_break

    @property
    def _prices(self) -> Prices | None:
        price = self.price
        return None if price is None else Prices(np.array(price), np.array(self.at_price))

    def _rebuilt(self, cutoffs: Any, tie_breaks: Any, prices: Prices | None) -> Threshold:
        return Threshold(int(cutoffs), float(tie_breaks), *map(float, prices or ()))

    def _clearing_prices(self, instance: Instance) -> Prices:
        prices, at_prices = _clearing_prices(instance, [self])
        return Prices(prices[0], at_prices[0])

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

    def _arguments(self) -> dict[str, float]:
        posted = {} if self.price is None else {"price": self.price, "at_price": self.at_price}
        return self.ranks | posted

    def __eq__(self, other: Any) -> bool:
        return (
            self._arguments() == other._arguments() if type(other) is type(self) else NotImplemented
        )

    def __hash__(self) -> int:
        return hash(tuple(self._arguments().values()))

    def __repr__(self) -> str:
        arguments = (f"{name}={value}" for name, value in self._arguments().items())
        return f"Threshold({', '.join(arguments)})"


def priced_together(instance: Instance, thresholds: Sequence[StaticThreshold]) -> list[Threshold]:
    """Give each of these thresholds by rank the price that the same demand clears."""
    prices, at_prices = _clearing_prices(instance, thresholds)
    return [
        Threshold(threshold.cutoff, threshold.tie_break, price, at_price)
        for threshold, price, at_price in zip(thresholds, prices, at_prices, strict=True)
    ]


def _clearing_prices(instance: Instance, thresholds: Sequence[StaticThreshold]) -> Prices:
    distributions = instance.distributions
    demands = np.array([threshold.demand(distributions) for threshold in thresholds])
    prices, at_prices = prices_at(instance, demands, distributions.arrivals)
    accepts_all = np.array([threshold.cutoff == instance.types for threshold in thresholds])
    prices[accepts_all] = 0.0
    at_prices[accepts_all] = 1.0
    return Prices(prices, at_prices)


def check_cutoff(cutoff: int, types: int) -> None:
    """Refuse a cutoff that is past the last type, as a sum of money usually is."""
    if cutoff > types:
        raise InputError(
            f"The rule has cutoff {cutoff}, but the {types} types are numbered from 0 to "
            f"{types - 1}. A cutoff is a rank; for a threshold in money, use posted_price."
        )
