"""The three steps that take any instance to a reduced one. None raises the DP's ratio.

They work on a `Game`, in fractions or in floats alike. docs/new-results.md has the proofs.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from adversary.dual.witnesses import RARE
from simulate.distributions.discrete import Discrete
from simulate.instances.agents import Arrival, combine
from simulate.instances.instance import Instance, check_instance, ex_ante_value
from simulate.support.errors import InputError, within_limit

MOST_ENTRIES = 2 * 10**6

Law = dict[Any, Any]  # the chance of each value


class Game(NamedTuple):
    """Agents, and then a `bonus`, which is a long shot of that mean in the limit.

    The DP gets the bonus if it has a slot left. A benchmark gets it on top of its k agents.
    """

    slots: int
    agents: list[Law]
    bonus: Any


def with_bonus(slots: int, agents: list[Law]) -> Game:
    """Step 1: the last agent becomes a bonus of the same mean."""
    return Game(slots, agents[:-1], sum(value * chance for value, chance in agents[-1].items()))


def capped(game: Game) -> Game:
    """Step 2: the bonus rises to T = bonus + Σ E (X_i − T)⁺, no value passes it, and T is 1."""
    cap, worth, mass = game.bonus, game.bonus, 1
    for value, chance in sorted(
        (atom for law in game.agents for atom in law.items()), reverse=True
    ):
        if value <= cap:
            break
        worth, mass = worth + value * chance, mass + chance
        cap = worth / mass
    laws = [_law((min(v, cap) / cap, p) for v, p in law.items()) for law in game.agents]
    return Game(game.slots, laws, 1)


def split(game: Game) -> Game:
    """Step 3, after step 2: each value goes to the DP's marginal values on either side of it."""
    rising, laws = [0] * (game.slots - 1) + [game.bonus], []
    for law in reversed(game.agents):
        chances = [0] * game.slots
        for value, chance in law.items():
            above = bisect_left(rising, value)
            if above:
                low, high = rising[above - 1 : above + 1]
                chances[above - 1] += chance * (high - value) / (high - low)
                chances[above] += chance * (value - low) / (high - low)
            else:
                chances[0] += chance
        laws.append(_law(zip(rising, chances, strict=True)))
        at_least = 0
        for l, (low, high) in reversed(list(enumerate(pairwise(rising)))):
            at_least += chances[l + 1]
            rising[l] = min(low + at_least * (high - low), high)
    return Game(game.slots, laws[::-1], game.bonus)


def as_instance(game: Game) -> Instance:
    """The bonus becomes a long shot of chance `RARE`."""
    laws = [*game.agents, _law([(game.bonus / RARE, RARE), (0, 1 - RARE)])]
    parts = (Discrete(*np.array(list(law.items()), float).T) for law in laws)
    return combine(game.slots, [Arrival(part) for part in parts])


def laws_of(instance: Instance) -> list[Law]:
    """Each agent's law."""
    counts, starts, types, chances = instance.distributions.sparse
    atoms = list(zip(instance.values[types].tolist(), chances.tolist(), strict=True))
    blocks = [_law(atoms[first:last]) for first, last in pairwise(starts)]
    return [law for law, count in zip(blocks, counts, strict=True) for _ in range(count)]


def reduce_instance(instance: Instance) -> Instance:
    """An instance of the same size on which the DP does no better, against either benchmark.

    Its last agent is a long shot of mean 1, and every other is worth one of the DP's marginal
    values just after it. The long shot's chance is 1e-10, and a ratio may rise by that much.
    """
    check_instance(instance)
    own = instance.distributions
    if own.expected is not None or (own.order != "given" and not own.iid):
        raise InputError("The reduction is for counted agents in a given order. Use such agents.")
    if not ex_ante_value(instance):
        raise InputError("The benchmark is zero, so there is no ratio. Give a slot and a value.")
    entries = float(own.counts @ (np.diff(own.starts) + float(own.capacity)))
    within_limit("Agents × (slots + values)", entries, MOST_ENTRIES, "Use fewer agents.")
    game = split(capped(with_bonus(own.capacity, laws_of(instance))))
    return as_instance(game).with_slots(instance.slots)


def _law(atoms: Iterable[tuple[Any, Any]]) -> Law:
    law: Law = defaultdict(int)
    for value, chance in atoms:
        if chance:
            law[value] += chance
    return dict(law)
