"""Rules: what a policy decides to do on one instance.

A rule speaks of ranks. With cutoff J and tie-break ρ it accepts every type numbered below J, and
type J with probability ρ, while a slot is left. Types are numbered from 0, best first, so J is an
index into ``instance.values``; J = m accepts everyone.
"""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simulate.model.instance import Instance
from simulate.model.type_distributions import Sparse, TypeDistributions
from simulate.support.arrays import Floats, frozen, nonnegative, normalised
from simulate.support.errors import InputError, whole_number, within_limit
from simulate.support.kernels import kernel

MOST_STATES = 2 * 10**7


@dataclass(frozen=True)
class Threshold:
    """A static rule: one cutoff type J and one tie-break ρ for every agent."""

    cutoff: int
    tie_break: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "cutoff", whole_number("A threshold's cutoff", self.cutoff))
        if not isinstance(self.tie_break, numbers.Real) or not 0 <= self.tie_break <= 1:
            raise InputError(f"A tie-break must be from 0 to 1, but it is {self.tie_break!r}.")
        object.__setattr__(self, "tie_break", float(self.tie_break))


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
        The thresholds as values, if the rule was made from such. They decide offers that lie
        between two types.
    """

    cutoffs: NDArray[np.int32]
    tie_breaks: Floats
    prices: Floats | None

    def __init__(
        self, cutoffs: ArrayLike, tie_breaks: ArrayLike = 1.0, prices: Floats | None = None
    ) -> None:
        cutoffs = np.asarray(cutoffs)
        if cutoffs.dtype != np.int32 or cutoffs.min(initial=0) < 0:
            cutoffs = nonnegative("cutoffs", cutoffs)
            if ((cutoffs % 1 != 0) | (cutoffs >= 2**31)).any():
                raise InputError("cutoffs must be whole numbers: the types' ranks, from 0.")
        ties = nonnegative("tie_breaks", tie_breaks)
        if cutoffs.ndim != 2 or ties.shape not in ((), cutoffs.shape):
            raise InputError(
                "cutoffs must be agents by slots, and tie_breaks one number or the same shape, "
                f"but their shapes are {cutoffs.shape} and {ties.shape}."
            )
        if (ties > 1).any():
            raise InputError(f"A tie-break must be from 0 to 1, but one is {ties.max()}.")
        vars(self).update(
            cutoffs=frozen(cutoffs, np.int32),
            tie_breaks=np.broadcast_to(ties, cutoffs.shape),
            prices=prices,
        )

    def reachable(self, distributions: TypeDistributions) -> tuple[NDArray[np.int32], Floats]:
        """The last min(k, n) columns of both tables; a constant tie-break shrinks to 1 by 1."""
        first = self.cutoffs.shape[1] - distributions.capacity
        ties = (
            self.tie_breaks[:, first:] if any(self.tie_breaks.strides) else self.tie_breaks[:1, :1]
        )
        return frozen(self.cutoffs[:, first:], np.int32), frozen(ties)

    def __repr__(self) -> str:
        return "Table(agents={}, slots={})".format(*self.cutoffs.shape)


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


Rule = Threshold | Table | Adaptive | Mixture


def components(rule: Rule) -> Iterator[tuple[float, Any]]:
    """The plain rules that `rule` may end up playing, each with its probability."""
    if isinstance(rule, Mixture):
        for weight, part in zip(rule.weights, rule.rules, strict=True):
            yield from ((weight * share, plain) for share, plain in components(part))
    else:
        yield 1.0, rule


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
    prices = np.array(price, dtype=np.float64)
    if np.isnan(prices).any():
        raise InputError("A price is NaN. Give a number, or infinity to turn everyone away.")
    accepted: Any = np.searchsorted(-instance.values, -prices, side="right")
    if prices.ndim == 0:
        return Threshold(accepted - 1) if accepted else Threshold(0, 0.0)
    if prices.ndim == 1:
        check_table_size(instance.distributions)
        shape = (len(prices), instance.distributions.capacity)
        prices, accepted = (np.broadcast_to(a[:, None], shape) for a in (prices, accepted))
    return Table(np.maximum(accepted - 1, 0).astype(np.int32), accepted > 0, prices)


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
