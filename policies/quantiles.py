"""Quantile policies: accept an agent who lies in a set top share of its own distribution.

That share is the quantile τ. It may depend on the agent's place in line and on the slots left, but
not on the distributions. Ties are broken at random, so the agent clears with probability exactly τ,
even if that means accepting a value of 0. On IID agents, such a policy's worst case over all
distributions can be computed: see `policies.theory.quantile_polygon`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simulate.arrivals.playing import check_counted
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.rules.table import MOST_STATES, check_table_size, from_quantiles
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, within_limit


@dataclass(frozen=True, eq=False)
class QuantilePolicy:
    """A quantile policy for k slots and n agents, who are divided into consecutive *windows*.

    Window w has ``lengths[w]`` agents. Row w of `quantiles` has their τ: either one for any number
    of slots left, or min(k, n) of them, with the most slots left last.

    With infinitely many agents, a length is a share of the time from 0 to 1, and τ is the rate at
    which offers clear it: the limit of n τ.
    """

    slots: int
    agents: float
    lengths: Floats
    quantiles: Floats

    def table(self) -> Floats:
        """τ for each of a finite number of agents, and each number of slots left."""
        columns = int(min(self.slots, self.agents))
        what = "The size of a table of quantiles (agents × slots)"
        within_limit(what, self.agents * columns, MOST_STATES, "Use fewer agents or slots.")
        rows = np.repeat(self.quantiles, self.lengths.astype(np.int64), axis=0)
        return np.array(np.broadcast_to(rows, (len(rows), columns)))


def from_chances(slots: int, agents: int, chances: ArrayLike) -> QuantilePolicy:
    """Check what a user's function returned: τ by agent, or by agent and slots left."""
    shapes = (
        f"Return {agents} chances, one for each agent; or {agents} rows of {slots}, in which "
        "column l - 1 is for l slots left."
    )
    try:
        given = np.asarray(chances)
        if given.dtype.kind not in "biufO" or chances is None:
            raise TypeError("only real numbers are chances")
        table = given.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"it returned {chances!r:.60}, which is not an array of numbers. {shapes}"
        ) from None
    capacity = min(slots, agents)
    if table.shape not in ((agents,), (agents, slots), (agents, capacity)):
        found = f"chances of the shape {table.shape}" if table.ndim else "a single number"
        raise InputError(f"it returned {found}. {shapes}")
    outside = np.argwhere(~((table >= 0) & (table <= 1)))
    if len(outside):
        place = "".join(f"[{index}]" for index in outside[0])
        raise InputError(
            f"its chance {place} is {given[tuple(outside[0])]}, but each must be from 0 to 1."
        )
    table = table.reshape(agents, -1)[:, -capacity:] + 0.0  # adding 0 turns −0 into 0
    if (table == table[:, :1]).all():
        table = table[:, :1]
    firsts = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1)))
    return QuantilePolicy(slots, agents, np.diff(firsts, append=float(agents)), table[firsts])


def quantile_rule(
    distributions: TypeDistributions, policy_for: Callable[[int, int], QuantilePolicy]
) -> Rule:
    """The rule that plays ``policy_for(slots, agents)`` on these agents, IID or not."""
    check_counted(distributions, "A quantile policy")
    if not distributions.slots:
        return Threshold(0, 0.0)
    check_table_size(distributions)
    policy = policy_for(distributions.slots, distributions.agents)
    return from_quantiles(distributions, policy.table())


def quantiles_of(
    rule_for: Callable[[TypeDistributions], Rule], slots: int, agents: float
) -> QuantilePolicy:
    """The quantiles of a built-in that clears IID agents with the same chances, whatever they are.

    They are read off its rule for agents who all have one type, where a tie-break is a quantile.
    """
    # In the limit the agents are one stream, so dense that it nearly always fills the slots.
    mean = slots + 10 * math.sqrt(slots) + 40
    in_limit = math.isinf(agents)
    one_type = TypeDistributions(
        slots=slots,
        types=1,
        counts=np.array([1 if in_limit else agents]),
        starts=np.array([0, 1]),
        entry_types=np.array([0]),
        entry_probabilities=np.ones(1),
        expected=np.array([mean]) if in_limit else None,
    )
    cutoffs, tie_breaks = rule_for(one_type).reachable(one_type)
    quantiles = np.where(cutoffs > 0, 1.0, tie_breaks)
    if not in_limit:
        lengths = np.full(len(quantiles), agents / len(quantiles))
        return QuantilePolicy(slots, agents, lengths, quantiles)
    if quantiles.max() == 1:
        raise InputError(
            "This policy accepts everyone, so its ratio is k / n, which tends to 0. Give a finite "
            "number of agents."
        )
    return QuantilePolicy(slots, agents, np.ones(1), mean * quantiles)
