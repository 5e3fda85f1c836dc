"""The sampler for counted agents in the given order.

A rule is turned into *bars*: the probability τ that the agent clears its threshold in each state.
The agent is accepted if its quantile u is below the bar.

An agent with a continuous distribution is judged instead by its true value x and the true price p.
So that the same loop serves, −x stands in for its u, and −p for the bar. Such an agent can tie only
at a value of 0, and there u is rescaled to run from 0 to 1 over the ties.
"""

import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance
from simulate.instances.price_intervals import continuous_blocks
from simulate.instances.type_distributions import Sparse
from simulate.rules.interface import Rule
from simulate.sampling.callbacks import Callback, play_paths
from simulate.sampling.lockstep import TILE, Draws, Rules, advance
from simulate.sampling.monte_carlo import Plan, SlotPlayers
from simulate.sampling.uniforms import new_lanes
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import in_place_kernel, interpret_or_compile

_RANKED_SLOTS = 16  # up to here the prophet keeps sorted lists; beyond, heaps
_DRAWS_IN_CACHE = 2**16
_DRAWS_PER_CALL = 2**22  # keeps each kernel call short, so Ctrl-C is heard


class InOrder(SlotPlayers):
    """All paths of a chunk meet one agent at a time."""

    def __init__(self, instance: Instance, plans: Sequence[Plan]) -> None:
        super().__init__(instance, plans)
        self._positive = np.full(instance.distributions.blocks, np.nan)  # P(X > 0), if continuous
        for distribution, blocks in continuous_blocks(instance).items():
            self._positive[blocks] = distribution.survival(np.zeros(1))[0]
        self._rules = self._tabulate_rules()

    def reaches(self) -> Floats:
        return np.multiply(self._can_vary(), self.rare.reach)

    def totals(self, paths: int, rng: np.random.Generator, abandoned: threading.Event) -> Floats:
        instance = self.instance
        seed = int(rng.integers(2**63))  # for the mixtures and the callbacks
        draws = self._new_draws(paths, rng)
        totals = np.zeros((self.count + 1, paths))
        kept = instance.distributions.capacity if any(plan is None for plan in self.plans) else 0
        ranked = np.zeros((-(-paths // TILE), kept, TILE)) if kept <= _RANKED_SLOTS else None
        heaps = np.zeros((paths, kept)) if ranked is None else None
        players = self._rules, self._slots_left(paths, seed), totals, ranked, heaps
        room = np.empty((2, paths), np.uint32), np.zeros((2, TILE) if heaps is None else (1, paths))
        via_python = self.online or bool(instance.sources)
        stride = len(draws.values) if via_python else max(_DRAWS_PER_CALL // paths, 1)
        seen_values, seen_types = [], []
        for first in range(0, instance.agents, stride):
            if abandoned.is_set():
                return totals
            agents = np.arange(first, min(first + stride, instance.agents))
            blocks = instance.distributions.first_agents.searchsorted(agents, "right") - 1
            state = self.functions.values, draws, *players, first, blocks
            advance(*state, True, not via_python, *room)
            if via_python:
                quantiles, values = draws.quantiles[: len(blocks)], draws.values[: len(blocks)]
                self.functions.restore_true_values(blocks, quantiles, values)
                if self.online:
                    seen_values.append(values.copy())
                    places = np.repeat(blocks.astype(float), paths)
                    seen_types.append(self.functions.types_at(places, quantiles))
                self._judge_by_value(blocks, quantiles, values)
                advance(*state, False, True, *room)

        for row, plan in enumerate(self.plans):
            if plan is None and ranked is not None:
                totals[row] = ranked.sum(axis=1).ravel()[:paths]
            elif plan is None and heaps is not None:
                totals[row] = heaps.sum(axis=1)
            elif isinstance(plan, Callback):
                offers = np.concatenate(seen_values), np.concatenate(seen_types)
                totals[row] = play_paths(plan, instance, *offers, np.random.default_rng(seed))
        totals[-1] = self.rare.weights(draws.rare_sums)
        return totals

    def _new_draws(self, paths: int, rng: np.random.Generator) -> Draws:
        lanes = new_lanes(rng)
        rows = min(max(_DRAWS_IN_CACHE // paths, 1), self.instance.agents)
        weighted = paths if self.rare.share else 0
        forced = self.rare.force_agents(rng, weighted, self.instance.distributions.first_agents)
        quantiles, values = np.empty((2, rows, paths))
        return Draws(lanes, quantiles, values, self.rare.above, *forced, np.zeros(weighted))

    def _slots_left(self, paths: int, seed: int) -> NDArray[np.int32]:
        slots = self.instance.distributions.capacity
        left = np.full((len(self._rules.starts), paths), slots, np.int32)
        for row, (weights, _) in self.components.items():
            if len(weights) > 1:  # on each path, only the component that is drawn gets any slots
                drawn = np.random.default_rng(seed).choice(len(weights), paths, p=weights)
                left[self._rules.players == row] *= drawn == np.arange(len(weights))[:, None]
        return left

    def _tabulate_rules(self) -> Rules:
        given = self.instance.distributions
        rules = [rule for own in self.components.values() for rule in own.rules]
        players = [row for row, own in self.components.items() for _ in own.rules]
        widths = [0 if rule.static_threshold else given.capacity + 1 for rule in rules]
        starts = np.cumsum([0, *(given.agents * width or given.blocks for width in widths)])
        bars = np.zeros(starts[-1])
        for rule, width, own in zip(rules, widths, np.split(bars, starts[1:]), strict=False):
            if width:
                table = own.reshape(-1, width)
                table[np.repeat(~np.isnan(self._positive), given.counts), 0] = -np.inf
                self._fill_bars(rule, given.counts, table[:, 1:])
            else:
                self._fill_bars(rule, np.ones(given.blocks, np.int64), own[:, None])
        return Rules(bars, starts[:-1], np.array(widths, np.int64), np.array(players, np.int64))

    def _fill_bars(self, rule: Rule, counts: Ints, bars: Floats) -> None:
        """Write the bars for 1, 2, ... slots left. Each block has `counts` rows."""
        instance = self.instance
        if not instance.slots:
            return
        if instance.sources:
            rule = rule.priced(instance).reranked(instance)
        _, starts, types, probabilities = instance.distributions.sparse
        interpret_or_compile(_bars_of_ranks, bars.size)(
            (frozen(counts, np.int64), starts, types, probabilities),
            self.functions.values.through,
            *rule.reachable(instance.distributions),
            bars,
        )
        if instance.sources:
            continuous = np.flatnonzero(np.repeat(~np.isnan(self._positive), counts))
            table = rule.price_table(instance)
            cells = continuous, slice(bars.shape[1])
            prices, ties = table.prices[cells], table.ties[cells]
            limits = np.where(ties > 0.5, np.nextafter(-prices, np.inf), -prices)
            bars[continuous] = np.where(prices > 0, limits, np.where(prices < 0, 1.0, ties))

    def _judge_by_value(self, blocks: Ints, quantiles: Floats, values: Floats) -> None:
        """Where a block is continuous, replace its `quantiles` by what is compared with a bar."""
        for row in np.flatnonzero(~np.isnan(self._positive[blocks])):
            positive = self._positive[blocks[row]]
            zeros = values[row] == 0
            ties = ((quantiles[row, zeros] - positive) / max(1 - positive, 1e-16)).clip(0)
            quantiles[row] = -values[row]
            quantiles[row, zeros] = ties

    def _can_vary(self) -> list[bool]:
        """Whose total is random. Even with sure agents, a tie-break or a mixture flips coins."""
        distributions = self.instance.distributions
        if len(distributions.entry_types) > distributions.blocks:
            return [True] * len(self.plans)
        bars, starts, _, players = self._rules
        fractional = np.flatnonzero((bars > 0) & (bars < 1 - 1e-15))
        rows = set(players[np.unique(starts.searchsorted(fractional, "right") - 1)].tolist())
        rows |= {row for row, own in self.components.items() if len(own.rules) > 1}
        return [row in rows or isinstance(plan, Callback) for row, plan in enumerate(self.plans)]


@in_place_kernel
def _bars_of_ranks(
    rows: Sparse, through: Floats, cutoffs: NDArray[np.int32], tie_breaks: Floats, bars: Floats
) -> None:
    """Write τ for each cutoff and tie-break. It shares no search with the exact side."""
    counts, starts, types, probabilities = rows
    i = 0
    for b in range(len(counts)):
        first, end = starts[b], starts[b + 1]
        for _ in range(counts[b]):
            for column in range(cutoffs.shape[1]):
                cutoff = cutoffs[i if cutoffs.size > 1 else 0, column]
                e, high = first, end
                while e < high:
                    middle = (e + high) >> 1
                    if types[middle] < cutoff:
                        e = middle + 1
                    else:
                        high = middle
                bar = 1.0 if e == end else through[e - 1] if e > first else 0.0
                if e < end and types[e] == cutoff:
                    rho = tie_breaks[i, column] if tie_breaks.size > 1 else tie_breaks[0, 0]
                    bar += rho * probabilities[e]
                bars[i, column] = bar
            i += 1
