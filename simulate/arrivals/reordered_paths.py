"""Drawing paths of counted agents in random or chosen order, and playing the DP's rule on them.

In random order each path is truly shuffled. In chosen order it stays as listed, and each rule reads
it in an order of its own.
"""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance
from simulate.rules.by_remaining import ByRemaining
from simulate.rules.interface import Rule
from simulate.sampling.monte_carlo import Plan, components_by_player
from simulate.sampling.uniforms import Lanes, new_lanes, uniforms
from simulate.sampling.whole_paths import Chunk, PathBatch, Walker, WholePaths
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import within_limit
from simulate.support.kernels import in_place_kernel

MOST_AGENTS = 10**7
MOST_STATES = 10**8
_OFFERS_IN_CACHE = 2**15
_OFFERS_FOR_SCIPY = 2**17  # each call of a continuous distribution has a large fixed cost


class ReorderedPaths(WholePaths):
    """Counted agents, who are `shuffled` or else wait to be picked."""

    def __init__(self, instance: Instance, plans: Sequence[Plan], shuffled: bool) -> None:
        where = f"To simulate {instance.order} order, the number of"
        remedy = "Turn simulation off, with --paths 0."
        within_limit(f"{where} agents", instance.agents, MOST_AGENTS, remedy)
        components = components_by_player(plans).values()
        states = sum(rule.subset_states for own in components for rule in own.rules)
        within_limit(f"{where} states in all the rules", states, MOST_STATES, remedy)
        super().__init__(instance, plans)
        self._shuffled = shuffled
        given = instance.distributions
        blocks = np.repeat(np.arange(given.blocks), given.counts)
        within = np.arange(given.agents) - given.first_agents[blocks]
        self._places = blocks + (within + 0.5) / given.counts[blocks]

    def draw(self, paths: int, rng: np.random.Generator) -> Chunk:
        seed = int(rng.integers(2**63))
        lanes = new_lanes(rng)
        forced = self.rare.force_agents(rng, paths, self.instance.distributions.first_agents)
        return Chunk(seed, np.random.default_rng(seed).random(paths), self._batches(lanes, *forced))

    def _batches(
        self, lanes: Lanes, forced_agents: Ints, forced_quantiles: Floats
    ) -> Iterator[PathBatch]:
        agents = self.instance.agents
        stride = max(
            (_OFFERS_FOR_SCIPY if self.instance.sources else _OFFERS_IN_CACHE) // agents, 1
        )
        room = np.empty(4 * min(stride, len(forced_agents)) * agents)
        for first in range(0, len(forced_agents), stride):
            forced = forced_agents[first : first + stride]
            size = len(forced) * agents
            uniforms(lanes, room[: 3 * size])
            quantiles, coins, places, values = room[: 4 * size].reshape(4, -1, agents)
            paths = np.flatnonzero(forced >= 0)
            quantiles[paths, forced[paths]] = forced_quantiles[first + paths]
            if self._shuffled:
                _shuffle(self._places, places, quantiles, coins)
            else:
                places[:] = self._places
            yield PathBatch(places, quantiles, coins, values)

    def walker(self, rule: Rule) -> Walker:
        if not rule.subset_states:
            return super().walker(rule)
        optimal = cast(ByRemaining, rule)
        lattice = optimal.lattice
        optimum = optimal.optimum()
        counts = lattice.groups.counts
        members = np.argsort(lattice.agent_groups, kind="stable")
        layout = lattice.strides, lattice.block_groups, members, np.cumsum(counts) - counts
        slots = self.instance.distributions.capacity
        by_rank = not np.array_equal(optimal.values, self.instance.values)

        def walk(offers: PathBatch, paths: Ints, totals: Floats) -> None:
            judged = offers.values
            if by_rank:
                judged = optimal.values[self.functions.types_at(offers.places, offers.quantiles)]
            unseen = np.empty(len(counts), np.int64)
            _walk_lattice(
                *optimum,
                *layout,
                unseen,
                slots,
                offers.places,
                offers.values,
                judged,
                paths,
                totals,
            )

        return walk


@in_place_kernel
def _shuffle(listed: Floats, places: Floats, quantiles: Floats, coins: Floats) -> None:
    """Fisher and Yates's shuffle of each path. `places` starts as the uniform numbers to use."""
    for path in range(len(places)):
        own_places, own_quantiles, own_coins = places[path], quantiles[path], coins[path]
        for agent in range(len(listed)):
            other = np.uint64(min(int(own_places[agent] * (agent + 1)), agent))
            own_places[agent] = own_places[other]
            own_places[other] = listed[agent]
            own_quantiles[agent], own_quantiles[other] = own_quantiles[other], own_quantiles[agent]
            own_coins[agent], own_coins[other] = own_coins[other], own_coins[agent]


@in_place_kernel
def _walk_lattice(
    table: Floats,
    picks: NDArray[np.int8],
    strides: Ints,
    block_groups: Ints,
    members: Ints,
    first_members: Ints,
    unseen: Ints,
    slots: int,
    places: Floats,
    values: Floats,
    judged: Floats,
    paths: Ints,
    totals: Floats,
) -> None:
    """Play the DP's `table`, which accepts an offer if its `judged` value beats the slot's.

    `members` lists the agents group by group. Where the rule `picks` a group, it sees the member at
    that group's index in `unseen`.
    """
    one_slot = strides[-1]
    for path in paths:
        state = len(table) - 1
        left = slots
        total = 0.0
        for g in range(len(unseen) if len(picks) else 0):
            unseen[g] = first_members[g]
        for turn in range(len(members)):
            if len(picks):
                group = picks[state]
                offer = members[unseen[group]]
                unseen[group] += 1
            else:
                offer = turn
                group = block_groups[np.uint32(places[path, turn])]
            state -= strides[group]
            price = max(table[state] - (table[state - one_slot] if left > 1 else 0.0), 0.0)
            if judged[path, offer] > price:
                total += values[path, offer]
                state -= one_slot
                left -= 1
                if not left:
                    break
        totals[path] = total
