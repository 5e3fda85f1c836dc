"""Adaptive rules with a threshold for each agent and number of slots left.

A `Table` goes by price if it was given prices, and otherwise by rank. The DP's rule is a
`MarginalValueTable`, whose prices hold on the instance that it was made for, and which goes by rank
on other values.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, InitVar, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulate.instances.instance import Instance
from simulate.instances.price_intervals import continuous_blocks, prices_at
from simulate.instances.type_distributions import Sparse, TypeDistributions
from simulate.rules.interface import Rule
from simulate.rules.rank_or_price import Prices, ThresholdRule
from simulate.rules.threshold import Threshold, check_cutoff
from simulate.support.arrays import Floats, frozen, nonnegative
from simulate.support.errors import InputError, within_limit
from simulate.support.kernels import kernel

MOST_STATES = 2 * 10**7


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Table(ThresholdRule):
    """An adaptive rule: a threshold for each agent and number of slots left.

    Parameters
    ----------
    cutoffs : n by k array of int
        ``cutoffs[i, l - 1]`` is the cutoff type, as in `Threshold`, for agent i with l slots left.
        With more slots than agents the last n columns are enough: the others are never reached.
    tie_breaks : number, or n by k array
        The probability of accepting the cutoff type itself, in the same states.
    prices : n by k array, optional
        The thresholds as values. If they are given, they decide every offer, and the cutoffs are
        worked out again from them.
    at_prices : number, or n by k array, optional
        The probability of accepting an offer that equals its price; by default `tie_breaks`.

    Examples
    --------
    Take only the best type from the first agent, and anything from the second:

    >>> import tightness
    >>> instance = tightness.Instance(1, [10, 4], [0.5, 0.5], counts=2)
    >>> tightness.expected_value(instance, tightness.Table([[0], [1]]))
    8.5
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
        if prices is not None:
            prices = _as_prices(prices)
            if prices.shape != cutoffs.shape:
                raise InputError(f"prices must have the shape {cutoffs.shape}, not {prices.shape}.")
        at = ties if at_prices is None else _tie_breaks("at_prices", at_prices, cutoffs.shape)
        cutoffs = frozen(cutoffs, np.int32)
        vars(self).update(cutoffs=cutoffs, tie_breaks=ties, prices=prices, at_prices=at)

    @property
    def _ranks(self) -> tuple[NDArray[np.int32], Floats]:
        return self.cutoffs, self.tie_breaks

    @property
    def _prices(self) -> Prices | None:
        return None if self.prices is None else Prices(self.prices, self.at_prices)

    def _rebuilt(self, cutoffs: ArrayLike, tie_breaks: ArrayLike, prices: Prices | None) -> Table:
        ranks = np.asarray(cutoffs, np.int32), _compact(np.asarray(tie_breaks))
        if prices is None:
            return Table(*ranks)
        return Table(*ranks, prices.amounts, _compact(prices.at_amounts))

    def as_table(self, distributions: TypeDistributions) -> Table:
        return self

    def reachable(self, distributions: TypeDistributions) -> tuple[NDArray[np.int32], Floats]:
        first = self.cutoffs.shape[1] - distributions.capacity
        varies = any(self.tie_breaks.strides)
        ties = self.tie_breaks[:, first:] if varies else self.tie_breaks[:1, :1]
        return frozen(self.cutoffs[:, first:], np.int32), frozen(ties)

    def check_fits(self, distributions: TypeDistributions) -> None:
        slots, agents = distributions.slots, distributions.agents
        rows, columns = self.cutoffs.shape
        if rows != agents or columns not in (slots, distributions.capacity):
            overfills = ", so it would overfill the slots" if columns > slots else ""
            raise InputError(
                f"The rule is for {rows} agents and {columns} slots, but the instance has "
                f"{agents} and {slots}{overfills}. Make its table agents by slots."
            )
        check_cutoff(self.cutoffs.max(initial=0), distributions.types)

    def _clearing_prices(self, instance: Instance) -> Prices:
        given = instance.distributions
        prices = np.append(instance.values, 0.0)[self.cutoffs]
        ties = np.where(self.cutoffs == instance.types, 1.0, self.tie_breaks)
        for blocks in continuous_blocks(instance).values():  # these share one distribution
            entries = slice(*given.starts[blocks[0] : blocks[0] + 2])
            mass = np.zeros(instance.types + 1)
            mass[given.entry_types[entries]] = given.entry_probabilities[entries]
            rows = np.concatenate([np.arange(*given.first_agents[b : b + 2]) for b in blocks])
            cutoffs = self.cutoffs[rows]
            clears = np.append(0.0, np.cumsum(mass))[cutoffs] + ties[rows] * mass[cutoffs]
            one_agent = np.eye(1, given.blocks, blocks[0])[0]
            prices[rows], ties[rows] = prices_at(instance, clears, one_agent)
        return Prices(prices, ties)

    def serialise(self, distributions: TypeDistributions, explicit: bool = False) -> dict[str, Any]:
        cutoffs, ties = self.cutoffs, self.tie_breaks
        if explicit:
            cutoffs, ties = self.reachable(distributions)
            ties = np.where(cutoffs == distributions.types, 1.0, ties)
            cutoffs = np.minimum(cutoffs, distributions.types - 1)
        return {"cutoffs": cutoffs.tolist(), "tie_breaks": ties.tolist()}

    def __repr__(self) -> str:
        return "Table(agents={}, slots={})".format(*self.cutoffs.shape)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class MarginalValueTable(Table):
    """A table whose prices are the marginal values of a slot, and whose ranks agree with them.

    Marginal values mean nothing under other valuations, so there the table goes by rank. A copy
    whose arrays were edited holds marginal values no more, and goes by its prices like any `Table`.
    """

    __name__ = "Table"  # the label under which results list a rule that is given as a policy
    prices: Floats
    _: KW_ONLY
    _as_solved: InitVar[dict[str, Any] | None] = None  # ``dataclasses.replace`` hands these on

    def __init__(self, *arguments: Any, _as_solved: dict[str, Any] | None = None, **given: Any):
        super().__init__(*arguments, **given)
        arrays = dict(vars(self))
        solved = _as_solved or arrays
        same = (arrays[n] is solved[n] or np.array_equal(arrays[n], solved[n]) for n in arrays)
        vars(self).update(_as_solved=solved, _edited=not all(same))

    @property
    def posts_prices(self) -> bool:
        return vars(self)["_edited"] and super().posts_prices

    def transferred(self, instance: Instance) -> Rule:
        # On continuous distributions, a grid point's rank says nothing about a true offer.
        if vars(self)["_edited"] or instance.sources:
            return self.reranked(instance)
        return self if self._agrees_with(instance) else self.ranks_only()

    def _agrees_with(self, instance: Instance) -> bool:
        """Whether its prices and its ranks accept the same types of `instance`."""
        if self.cutoffs.max(initial=0) > instance.types:
            return False
        values = np.concatenate([[np.inf], instance.values, [-np.inf]])
        before_cutoff, at_cutoff = values[self.cutoffs], values[1:][self.cutoffs]
        both_refuse = (at_cutoff < self.prices) & (self.tie_breaks == 0)
        agree = (before_cutoff > self.prices) & ((at_cutoff == self.prices) | both_refuse)
        return bool(agree.all())


def _compact(table: Floats) -> Floats:
    """One number, if `table` only repeats one without storing it again."""
    return table if any(table.strides) or not table.size else np.asarray(table.flat[0])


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


def _as_prices(given: ArrayLike) -> Floats:
    try:
        prices = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"A price must be a number, but got {given!r:.60}.") from None
    if np.isnan(prices.min(initial=0.0)):
        raise InputError("A price is NaN. Give a number, or infinity to turn everyone away.")
    return prices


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
    """Make the rule that accepts every offer worth at least `price`, while a slot is left.

    Parameters
    ----------
    instance : Instance
    price : number or array
        One price, a price for each agent, or an n by k array whose column l − 1 applies with l
        slots left. An infinite price turns everyone away.

    Returns
    -------
    Threshold or Table
        A `Threshold` for one price, and otherwise a `Table`. It keeps its prices on any instance.

    Examples
    --------
    >>> import tightness
    >>> instance = tightness.Instance(1, [10, 4], [0.5, 0.5], counts=2)
    >>> tightness.expected_value(instance, tightness.posted_price(instance, 5))
    7.5
    """
    prices = _as_prices(price).copy()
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
    """Bisect for the first entry of each agent's row at which its upper tail reaches τ."""
    counts, starts, types, probabilities = rows
    above = np.zeros(len(types) + 1)  # by entry: the probability of a better type
    i = 0
    for b in range(len(counts)):
        above[starts[b]] = 0.0
        for e in range(starts[b], starts[b + 1]):
            above[e + 1] = above[e] + probabilities[e]
        for _ in range(counts[b]):
            for column in range(quantiles.shape[1]):
                tau = quantiles[i, column]
                e, last = starts[b], starts[b + 1] - 1
                while e < last:
                    middle = (e + last) >> 1
                    e, last = (middle + 1, last) if above[middle + 1] < tau else (e, middle)
                cutoffs[i, column] = types[e]
                ties[i, column] = 1.0 if tau >= 1 else min((tau - above[e]) / probabilities[e], 1.0)
            i += 1
