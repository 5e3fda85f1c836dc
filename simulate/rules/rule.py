"""Rules: what a policy decides to do on one instance.

A rule speaks of ranks. With cutoff J and tie-break ρ it accepts every type numbered below J, and
type J with probability ρ, while a slot is left. Types are numbered from 0, best first, so J is an
index into ``instance.values``; J = m accepts everyone.

A rule may also hold a price. Then the price decides every offer, and the ranks only say what it
comes to on the types of one instance.
"""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulate.instances.instance import Instance
from simulate.instances.type_distributions import Sparse, TypeDistributions
from simulate.support.arrays import Floats, Ints, frozen, nonnegative, normalised
from simulate.support.errors import InputError, whole_number, within_limit
from simulate.support.kernels import kernel

MOST_STATES = 2 * 10**7


@dataclass(frozen=True, init=False, repr=False)
class Threshold:
    """A static rule: one cutoff type J and one tie-break ρ for every agent.

    With a `price`, it accepts an offer above the price, and one equal to it with the chance
    `at_price`. Only the ranks are its fields: equality looks at them alone, and a copy made with
    ``dataclasses.replace`` has no price, which would override the change.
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
            vars(self).update(_priced=(float(price), float(at_price)))

    @property
    def price(self) -> float | None:
        """The threshold as a value, if the rule holds one."""
        return vars(self).get("_priced", (None, 1.0))[0]

    @property
    def at_price(self) -> float:
        """The chance of accepting an offer that equals `price`."""
        return vars(self).get("_priced", (None, 1.0))[1]

    def _at(self, price: float, at_price: float) -> Threshold:
        """The same ranks, with this price."""
        return Threshold(self.cutoff, self.tie_break, price, at_price)

    @property
    def ranks(self) -> dict[str, float]:
        """The cutoff and the tie-break, by name."""
        return {"cutoff": self.cutoff, "tie_break": self.tie_break}

    def __repr__(self) -> str:
        shown = self.ranks
        if self.price is not None:
            shown |= {"price": self.price, "at_price": self.at_price}
        return f"Threshold({', '.join(f'{name}={value}' for name, value in shown.items())})"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Table:
    """An adaptive rule: a cutoff and a tie-break for each agent and number of slots left.

    Parameters
    ----------
    cutoffs : n by k array of int
        ``cutoffs[i, l - 1]`` is J for agent i with l slots left. With more slots than agents, the
        last n columns are enough: the others are never reached.
    tie_breaks : number, or n by k array
        ρ in the same states.
    prices : n by k array, optional
        The thresholds as values, if the rule was made from such. They decide every offer.
    at_prices : number, or n by k array, optional
        The chance of accepting an offer that equals its price; by default `tie_breaks`.
    """

    cutoffs: NDArray[np.int32]
    tie_breaks: Floats
    prices: Floats | None
    at_prices: Floats

    def __init__(
        self,
        cutoffs: ArrayLike,
        tie_breaks: ArrayLike = 1.0,
        prices: ArrayLike | None = None,
        at_prices: ArrayLike | None = None,
    ) -> None:
        cutoffs = np.asarray(cutoffs)
        if cutoffs.dtype != np.int32 or cutoffs.min(initial=0) < 0:
            cutoffs = nonnegative("cutoffs", cutoffs)
            if ((cutoffs % 1 != 0) | (cutoffs >= 2**31)).any():
                raise InputError("cutoffs must be whole numbers: the types' ranks, from 0.")
        ties = _tie_breaks("tie_breaks", tie_breaks, cutoffs.shape)
        prices = None if prices is None else _prices(prices)
        if prices is not None and prices.shape != cutoffs.shape:
            raise InputError(f"prices must have the shape {cutoffs.shape}, not {prices.shape}.")
        vars(self).update(
            cutoffs=frozen(cutoffs, np.int32), tie_breaks=ties, prices=prices, at_prices=ties
        )
        if at_prices is not None:
            vars(self).update(at_prices=_tie_breaks("at_prices", at_prices, cutoffs.shape))

    def reachable(self, distributions: TypeDistributions) -> tuple[NDArray[np.int32], Floats]:
        """The last min(k, n) columns of both tables; a constant tie-break shrinks to 1 by 1."""
        first = self.cutoffs.shape[1] - distributions.capacity
        ties = (
            self.tie_breaks[:, first:] if any(self.tie_breaks.strides) else self.tie_breaks[:1, :1]
        )
        return frozen(self.cutoffs[:, first:], np.int32), frozen(ties)

    def __repr__(self) -> str:
        return "Table(agents={}, slots={})".format(*self.cutoffs.shape)


def _tie_breaks(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
    ties = nonnegative(name, given)
    if len(shape) != 2 or ties.shape not in ((), shape):
        raise InputError(
            f"cutoffs must be agents by slots, and {name} one number or the same shape, "
            f"but their shapes are {shape} and {ties.shape}."
        )
    if (ties > 1).any():
        raise InputError(f"A tie-break must be from 0 to 1, but one is {ties.max()}.")
    return np.broadcast_to(ties, shape)


def _prices(given: ArrayLike) -> Floats:
    try:
        prices = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"A price must be a number, but got {given!r:.60}.") from None
    if np.isnan(prices.min(initial=0.0)):
        raise InputError("A price is NaN. Give a number, or infinity to turn everyone away.")
    return prices


@dataclass(frozen=True, init=False)
class Mixture:
    """A rule that draws one of `rules`, by `weights`, before the first agent arrives."""

    rules: tuple[Rule, ...]
    weights: tuple[float, ...]

    def __init__(self, rules: Sequence[Rule], weights: ArrayLike) -> None:
        shares = normalised("A mixture's weights", weights)
        if shares.shape != (len(rules),) or not all(isinstance(rule, Rule) for rule in rules):
            raise InputError("A mixture takes a list of rules and one weight for each.")
        vars(self).update(rules=tuple(rules), weights=tuple(shares.tolist()))


class Adaptive(ABC):
    """An adaptive rule whose states are those of one way of arriving, which alone can play it."""

    @abstractmethod
    def check_fits(self, distributions: TypeDistributions) -> None:
        """Refuse agents that the rule was not made for."""

    def rows(self, distributions: TypeDistributions) -> Ints:
        """The first row of each block in the tables that it holds, and then the number of rows."""
        return np.append(0, np.cumsum(distributions.counts))

    def with_tables(self, change: Callable[[Table], Table]) -> Adaptive:
        """The same rule, with `change` applied to each table of thresholds that it holds."""
        raise InputError(f"A {type(self).__name__} cannot be restated in prices or in ranks.")


Rule = Threshold | Table | Adaptive | Mixture


def components(rule: Rule) -> Iterator[tuple[float, Any]]:
    """The plain rules that `rule` may end up playing, each with its probability."""
    if isinstance(rule, Mixture):
        for weight, part in zip(rule.weights, rule.rules, strict=True):
            yield from ((weight * share, plain) for share, plain in components(part))
    else:
        yield 1.0, rule


def restated(rule: Rule, change: Callable[[Any], Any]) -> Rule:
    """`rule`, with `change` applied to each `Threshold` and `Table` in it."""
    if isinstance(rule, Mixture):
        return Mixture([restated(part, change) for part in rule.rules], rule.weights)
    return rule.with_tables(change) if isinstance(rule, Adaptive) else change(rule)


def tables_in(rule: Rule) -> list[Threshold | Table]:
    """Each `Threshold` and `Table` in `rule`."""
    found: list[Threshold | Table] = []

    def note(part: Threshold | Table) -> Threshold | Table:
        found.append(part)
        return part

    restated(rule, note)
    return found


def is_posted(plain: Threshold | Table) -> bool:
    """Whether a price is the rule itself. The DP's prices only explain its ranks."""
    if isinstance(plain, Threshold):
        return plain.price is not None
    return plain.at_prices is not plain.tie_breaks


def ranks_only(rule: Rule) -> Rule:
    """`rule` without its prices, to be played on other valuations of the same types."""

    def bare(plain: Threshold | Table) -> Threshold | Table:
        if isinstance(plain, Threshold):
            return Threshold(plain.cutoff, plain.tie_break)
        return plain if plain.prices is None else Table(plain.cutoffs, compact(plain.tie_breaks))

    return restated(rule, bare)


def compact(table: Floats) -> Floats:
    """One number, if `table` only repeats one without storing it again."""
    return table if any(table.strides) or not table.size else np.asarray(table.flat[0])


def check_fits(rule: Rule, distributions: TypeDistributions) -> None:
    """Refuse a rule that was made for other numbers of slots, agents or types."""
    slots, agents, types = distributions.slots, distributions.agents, distributions.types
    for _, plain in components(rule):
        if isinstance(plain, Adaptive):
            plain.check_fits(distributions)
            continue
        if isinstance(plain, Table):
            rows, columns = plain.cutoffs.shape
            if rows != agents or columns not in (slots, distributions.capacity):
                overfills = ", so it would overfill the slots" if columns > slots else ""
                raise InputError(
                    f"The rule is for {rows} agents and {columns} slots, but the instance has "
                    f"{agents} and {slots}{overfills}. Make its table agents by slots."
                )
        cutoff = plain.cutoff if isinstance(plain, Threshold) else plain.cutoffs.max(initial=0)
        if cutoff > types:
            raise InputError(
                f"The rule has cutoff {cutoff}, but the {types} types are numbered from 0 to "
                f"{types - 1}. A cutoff is a rank; for a threshold in money, use posted_price."
            )


def check_table_size(distributions: TypeDistributions) -> None:
    """Refuse an adaptive rule that would not fit in memory."""
    within_limit(
        "The size of an adaptive rule (agents × slots)",
        distributions.agents * max(distributions.capacity, 1),
        MOST_STATES,
        "Use a static policy, or fewer agents or slots. In Python, expected_value gives the "
        "DP's value without storing its rule.",
    )


def posted_price(instance: Instance, price: ArrayLike) -> Rule:
    """The rule that accepts every offer worth at least `price`.

    `price` is one number, one for each agent, or an n by k array whose column l − 1 applies with
    l slots left. An infinite price turns everyone away.
    """
    prices = _prices(price).copy()
    accepted: Any = np.searchsorted(-instance.values, -prices, side="right")
    if prices.ndim == 0:
        return Threshold(max(accepted - 1, 0), float(accepted > 0), float(prices))
    if prices.ndim == 1:
        check_table_size(instance.distributions)
        shape = (len(prices), instance.distributions.capacity)
        prices, accepted = (np.broadcast_to(a[:, None], shape) for a in (prices, accepted))
    return Table(np.maximum(accepted - 1, 0).astype(np.int32), accepted > 0, prices, 1.0)


def from_quantiles(distributions: TypeDistributions, quantiles: Floats) -> Table:
    """The rule under which agent i, with l slots left, is accepted with probability τ_i^l.

    The best types are the ones accepted. `quantiles` is n by min(k, n).
    """
    cutoffs, ties = np.empty(quantiles.shape, np.int32), np.empty(quantiles.shape)
    _from_quantiles(distributions.sparse, frozen(quantiles), cutoffs, ties)
    return Table(cutoffs, ties)


@kernel
def _from_quantiles(
    rows: Sparse, quantiles: Floats, cutoffs: NDArray[np.int32], ties: Floats
) -> None:
    counts, starts, types, probabilities = rows
    above, i = np.zeros(len(types) + 1), 0
    for b in range(len(counts)):
        above[starts[b]] = 0.0
        for e in range(starts[b], starts[b + 1]):
            above[e + 1] = above[e] + probabilities[e]
        for _ in range(counts[b]):
            for column in range(quantiles.shape[1]):
                tau, e, last = quantiles[i, column], starts[b], starts[b + 1] - 1
                while e < last:
                    middle = (e + last) >> 1
                    e, last = (middle + 1, last) if above[middle + 1] < tau else (e, middle)
                cutoffs[i, column] = types[e]
                ties[i, column] = 1.0 if tau >= 1 else min((tau - above[e]) / probabilities[e], 1.0)
            i += 1
