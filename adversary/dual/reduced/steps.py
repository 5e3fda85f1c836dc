"""The three steps that turn any instance into a reduced one. None raises the DP's ratio.

They use only +, −, × and ÷, so the tests can run them in exact fractions. docs/new-results.md has
the proofs.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from adversary.dual.witnesses import RARE
from simulate.arrivals.playing import arrival_model
from simulate.distributions.discrete import Discrete
from simulate.instances.agents import Arrival, combine
from simulate.instances.instance import Instance, check_instance, ex_ante_value
from simulate.support.errors import InputError, within_limit

MOST_ENTRIES = 2 * 10**6

Number = Any  # a float, or a Fraction in the tests
Pmf = dict[Number, Number]  # one agent's chance of each value


class BonusInstance(NamedTuple):
    """Agents followed by a `bonus`: the limit of an ever rarer long shot with that mean.

    The DP gets the bonus if it has a slot left. A benchmark gets it on top of its k agents.
    """

    slots: int
    agents: list[Pmf]
    bonus: Number


def with_bonus(slots: int, agents: list[Pmf]) -> BonusInstance:
    """Step 1: the last agent becomes a bonus of the same mean."""
    return BonusInstance(
        slots, agents[:-1], sum(value * chance for value, chance in agents[-1].items())
    )


def capped(current: BonusInstance) -> BonusInstance:
    """Step 2: with T = bonus + Σ E (X_i − T)⁺, cap each value at T and raise the bonus to T.

    All values are then divided by T.
    """
    cap = current.bonus
    worth = current.bonus
    mass = 1
    for value, chance in sorted(
        (atom for pmf in current.agents for atom in pmf.items()), reverse=True
    ):
        if value <= cap:
            break
        worth += value * chance
        mass += chance
        cap = worth / mass
    pmfs = [_pmf((min(v, cap) / cap, p) for v, p in pmf.items()) for pmf in current.agents]
    return BonusInstance(current.slots, pmfs, 1)


def split(current: BonusInstance) -> BonusInstance:
    """Step 3: spread each value over the two marginal values around it, keeping its mean."""
    rising = [0] * (current.slots - 1) + [current.bonus]
    pmfs = []
    for pmf in reversed(current.agents):
        chances = [0] * current.slots
        for value, chance in pmf.items():
            above = bisect_left(rising, value)
            if above:
                low, high = rising[above - 1 : above + 1]
                chances[above - 1] += chance * (high - value) / (high - low)
                chances[above] += chance * (value - low) / (high - low)
            else:
                chances[0] += chance
        pmfs.append(_pmf(zip(rising, chances, strict=True)))
        at_least = 0
        for l, (low, high) in reversed(list(enumerate(pairwise(rising)))):
            at_least += chances[l + 1]
            rising[l] = min(low + at_least * (high - low), high)
    return BonusInstance(current.slots, pmfs[::-1], current.bonus)


def as_instance(current: BonusInstance) -> Instance:
    """The ordinary instance, in which the bonus is a long shot with the chance `RARE`."""
    pmfs = [*current.agents, _pmf([(current.bonus / RARE, RARE), (0, 1 - RARE)])]
    parts = (Discrete(*np.array(list(pmf.items()), float).T) for pmf in pmfs)
    return combine(current.slots, [Arrival(part) for part in parts])


def pmfs_of(instance: Instance) -> list[Pmf]:
    """The distribution of each agent in turn."""
    counts, starts, types, chances = instance.distributions.sparse
    atoms = list(zip(instance.values[types].tolist(), chances.tolist(), strict=True))
    blocks = [_pmf(atoms[first:last]) for first, last in pairwise(starts)]
    return [pmf for pmf, count in zip(blocks, counts, strict=True) for _ in range(count)]


def reduce_instance(instance: Instance) -> Instance:
    """Turn an instance into a simpler one of the same size, on which the DP does no better.

    In the result, the last agent is a long shot of mean 1. Every other agent is worth one of the
    DP's marginal values just after it. So a worst case can always be sought in this form.

    Parameters
    ----------
    instance : Instance
        A fixed number of agents, in the given order, with a positive benchmark.

    Returns
    -------
    Instance
        The DP's ratio on it is no higher, against either benchmark, up to 1e-10. That is the chance
        of the long shot.

    Notes
    -----
    The reduction is this project's own. Its proof, in docs/new-results.md, is not refereed.

    Examples
    --------
    >>> import tightness
    >>> instance = tightness.load("examples/six_agents.json")
    >>> for each in (instance, tightness.reduce_instance(instance)):
    ...     dp = tightness.expected_value(each, "dp")
    ...     print(round(dp / tightness.expected_value(each, "prophet"), 4))
    0.8285
    0.6331
    """
    check_instance(instance)
    distributions = instance.distributions
    if not arrival_model(distributions).counted_in_turn:
        raise InputError("The reduction is for counted agents in a given order. Use such agents.")
    if not ex_ante_value(instance):
        raise InputError("The benchmark is zero, so there is no ratio. Give a slot and a value.")
    entries = float(
        distributions.counts @ (np.diff(distributions.starts) + float(distributions.capacity))
    )
    within_limit("Agents × (slots + values)", entries, MOST_ENTRIES, "Use fewer agents.")
    current = split(capped(with_bonus(distributions.capacity, pmfs_of(instance))))
    return as_instance(current).with_slots(instance.slots)


def _pmf(atoms: Iterable[tuple[Number, Number]]) -> Pmf:
    pmf: Pmf = defaultdict(int)
    for value, chance in atoms:
        if chance:
            pmf[value] += chance
    return dict(pmf)
