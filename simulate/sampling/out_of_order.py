"""Counted agents in a true random order, or in the order that each rule chooses.

A path is drawn agent by agent, with the importance sampling of `Sampler`, and is then shuffled.
Rules compare each true value with their price. Arrays here are paths by agents.
"""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance
from simulate.rules.prices import in_values
from simulate.rules.reordered_rules import ByRemaining
from simulate.rules.rule import Rule, components
from simulate.sampling.callbacks import Callback, play_path
from simulate.sampling.monte_carlo import SlotPlayers
from simulate.sampling.paths import RandomState, Tables, uniforms
from simulate.sampling.sampler import Sampler
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.errors import within_limit
from simulate.support.kernels import kernel

MOST_AGENTS = 10**7
MOST_STATES = 10**8
_SORTED_SLOTS = 8  # up to here the prophet keeps a sorted list
_IN_CACHE, _FOR_PYTHON = 2**15, 2**17  # draws at a time

_Numbers = NDArray[np.int32]


class _Drawn(NamedTuple):
    values: Floats
    types: _Numbers
    coins: Floats  # for breaking ties
    arrivals: _Numbers  # the agents, as they come; as listed, in chosen order


_Player = Callable[[_Drawn, Ints, Floats], None]  # plays these paths, and writes their totals


class OutOfOrder(SlotPlayers):
    """Each path is drawn whole, and every player walks through it."""

    def __init__(self, instance: Instance, plans: Sequence[Rule | Callback | None]) -> None:
        super().__init__(instance, plans)
        where = f"To simulate {instance.order} order, the number of"
        remedy = "Turn simulation off, with --paths 0."
        within_limit(f"{where} agents", instance.agents, MOST_AGENTS, remedy)
        parts = [list(components(plan)) if isinstance(plan, Rule) else [] for plan in plans]
        rules = [rule for own in parts for _, rule in own]
        states = sum(rule.subset_states for rule in rules)
        within_limit(f"{where} states in all the rules", states, MOST_STATES, remedy)
        self._sampler = Sampler(instance)
        self._blocks = self._sampler.blocks(0, instance.agents)
        self._weights = [[weight for weight, _ in own] for own in parts]
        self._players = [[_player(instance, rule) for _, rule in own] for own in parts]

    def reaches(self) -> Floats:
        return np.full(len(self.plans), self._sampler.reach)

    def totals(self, paths: int, rng: np.random.Generator, abandoned: threading.Event) -> Floats:
        instance, coins = self.instance, int(rng.integers(2**63))
        luck, totals = self._sampler.luck(rng, paths), np.zeros((len(self.plans) + 1, paths))
        own = [np.random.default_rng(coins) for _ in self.plans]
        step = max((_FOR_PYTHON if instance.sources else _IN_CACHE) // instance.agents, 1)
        for first in range(0, paths if instance.slots else 0, step):
            if abandoned.is_set():
                break
            drawn = self._draw(luck, first, min(step, paths - first))
            for row, plan in enumerate(self.plans):
                self._play(row, plan, drawn, own[row], totals[row, first : first + step])
        totals[-1] = self._sampler.weights(luck)
        return totals

    def _draw(self, luck: RandomState, first: int, paths: int) -> _Drawn:
        sampler, shape = self._sampler, (paths, self.instance.agents)
        quantiles, coins, values = numbers = np.empty((3, *shape))
        types, arrivals = np.empty((2, *shape), np.int32)
        uniforms(luck.lanes, numbers.reshape(-1))
        _shuffle(self.instance.order == "random", values, arrivals)
        ranks = self.instance.distributions.entry_types
        _look_up(sampler.tables, ranks, self._blocks, luck, first, quantiles, values, types)
        sampler.restore_true_values(self._blocks, quantiles.T, values.T)
        return _Drawn(values, types, coins, arrivals)

    def _play(
        self, row: int, plan: Any, drawn: _Drawn, rng: np.random.Generator, totals: Floats
    ) -> None:
        slots = self.instance.distributions.capacity
        if plan is None and slots <= _SORTED_SLOTS:
            _sum_best(drawn.values, np.empty(slots), totals)
        elif plan is None:
            totals[:] = np.partition(drawn.values, -slots, axis=1)[:, -slots:].sum(axis=1)
        elif isinstance(plan, Callback):
            for path, agents in enumerate(drawn.arrivals):
                values, types = (own[path, agents].tolist() for own in drawn[:2])
                totals[path] = play_path(plan, self.instance, rng, values, agents.tolist(), types)
        elif len(self._players[row]) == 1:
            self._players[row][0](drawn, np.arange(len(totals)), totals)
        else:
            parts = rng.choice(len(self._players[row]), len(totals), p=self._weights[row])
            for part in np.unique(parts):
                self._players[row][part](drawn, np.flatnonzero(parts == part), totals)


def _player(instance: Instance, rule: Any) -> _Player:
    if not isinstance(rule, ByRemaining):
        visits = rule.visit_order(instance.distributions) if rule.picks_agents else np.zeros(0)
        prices, ties = in_values(instance, rule)
        return partial(
            _post_prices,
            _compact(prices),
            _compact(ties),
            prices.shape[1],
            frozen(visits, np.int32),
        )
    if not instance.slots:
        return lambda *_: None
    lattice, own = rule.lattice, np.array_equal(rule.values, instance.values)
    groups, counts = lattice.agent_groups, lattice.groups.counts
    members = np.argsort(groups, kind="stable"), np.cumsum(counts) - counts
    slots, ranked = instance.distributions.capacity, rule.values[: 0 if own else None]
    return partial(_walk_lattice, *rule.optimum(), lattice.strides, slots, groups, members, ranked)


def _compact(table: Floats) -> Floats:
    """Without the axes along which it is only repeated."""
    return frozen(table[tuple(slice(None if stride else 1) for stride in table.strides)])


@kernel
def _shuffle(shuffled: bool, draws: Floats, arrivals: _Numbers) -> None:
    """Fisher and Yates, from the inside out."""
    for path in range(len(draws)):
        order, own = arrivals[path], draws[path]
        for agent in range(len(order)):
            place = np.uint64(min(int(own[agent] * (agent + 1)), agent) if shuffled else agent)
            order[agent] = order[place]
            order[place] = agent


@kernel
def _look_up(
    tables: Tables,
    ranks: Ints,
    blocks: Ints,
    luck: RandomState,
    first: int,
    quantiles: Floats,
    values: Floats,
    types: _Numbers,
) -> None:
    """Force what `luck` says on the paths from `first` on, and find each quantile's entry."""
    starts, through, worth, cells, guide = tables[:5]
    one = np.uint64(1)  # unsigned indices spare the check for negative ones
    for path in range(len(quantiles)):
        draws, rare = quantiles[path], 0.0
        if len(luck.rare_sums) and luck.forced_agents[first + path] >= 0:
            draws[luck.forced_agents[first + path]] = luck.forced_quantiles[first + path]
        for agent in range(len(blocks)):
            b, draw = np.uint64(blocks[agent]), draws[agent]
            cell = np.uint64(cells[b] + int(draw * (cells[b + one] - cells[b])))
            e = np.uint64(starts[b]) + guide[cell]
            while draw >= through[e]:
                e += one
            values[path, agent], types[path, agent] = worth[e], ranks[e]
            if worth[e] > luck.rare_above:
                rare += worth[e]
        if len(luck.rare_sums):
            luck.rare_sums[first + path] = rare


@kernel
def _sum_best(values: Floats, best: Floats, totals: Floats) -> None:
    for path in range(len(values)):
        best[:] = 0.0
        for value in values[path]:
            if value > best[0]:
                for rank in range(len(best) - 1):
                    best[rank] = max(best[rank], min(best[rank + 1], value))
                best[-1] = max(best[-1], value)
        totals[path] = best.sum()


@kernel
def _post_prices(
    prices: Floats,
    ties: Floats,
    slots: int,
    visits: _Numbers,
    drawn: _Drawn,
    paths: Ints,
    totals: Floats,
) -> None:
    """The tables are agents by slots left, or have one row or column that stands for all."""
    for path in paths:
        values, left, total = drawn.values[path], slots, 0.0
        for turn in range(len(values)):
            agent = visits[turn] if len(visits) else drawn.arrivals[path, turn]
            price = prices[min(agent, len(prices) - 1), min(left, prices.shape[1]) - 1]
            if values[agent] >= price:
                tie = ties[min(agent, len(ties) - 1), min(left, ties.shape[1]) - 1]
                if values[agent] > price or drawn.coins[path, agent] < tie:
                    left, total = left - 1, total + values[agent]
                    if not left:
                        break
        totals[path] = total


@kernel
def _walk_lattice(
    table: Floats,
    picks: NDArray[np.int8],
    strides: Ints,
    slots: int,
    groups: Ints,
    members: tuple[Ints, Ints],
    ranked: Floats,
    drawn: _Drawn,
    paths: Ints,
    totals: Floats,
) -> None:
    """`members` are the agents by group, and where each group starts among them.

    A rule that was made for other values, `ranked`, judges an offer by its type.
    """
    by_group, starts = members
    unseen, slot = starts.copy(), strides[-1]
    for path in paths:
        state, left, total = len(table) - 1, slots, 0.0
        for g in range(len(starts) if len(picks) else 0):
            unseen[g] = starts[g]
        for turn in range(len(groups)):
            if len(picks):
                agent = by_group[unseen[picks[state]]]
                unseen[picks[state]] += 1
            else:
                agent = drawn.arrivals[path, turn]
            state -= strides[groups[agent]]
            value = drawn.values[path, agent]
            price = max(table[state] - (table[state - slot] if left > 1 else 0.0), 0.0)
            if (ranked[drawn.types[path, agent]] if len(ranked) else value) > price:
                state, left, total = state - slot, left - 1, total + value
                if not left:
                    break
        totals[path] = total
