"""Drawing paths, with importance sampling for values that are rare and large.

Each agent draws one uniform u, read as an upper-tail quantile: small u is a high value. The same
u breaks ties, since a rule that accepts with probability τ accepts exactly when u < τ.

An agent with a continuous law is instead judged by its true value x and the true price p. So that
one loop serves both, −x stands in for its u and −p for τ. Such a law has ties only at 0, where u
is rescaled to run from 0 to 1 over them.
"""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance
from simulate.instances.price_intervals import laws_of
from simulate.instances.type_distributions import Sparse
from simulate.rules.prices import in_values, priced, reranked
from simulate.rules.rule import Table, Threshold
from simulate.sampling.paths import LANES, RandomState, Tables
from simulate.sampling.rare import RareValues
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import kernel


class Sampler:
    """The tables from which one instance's paths are drawn. Threads share it."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        counts, starts, types, probabilities = instance.distributions.sparse
        self._ends = np.cumsum(counts)
        self._values = instance.values[types]
        # Each block's guide cuts (0, 1) into a power of two of cells: many to an entry, if small.
        widths = np.diff(starts)
        fineness = np.where(widths <= 256, 3.5, 1.5) if len(types) <= 10**5 else 0.0
        cells = 2 ** np.ceil(np.log2(widths) + fineness).astype(np.int64)
        size = int(cells.sum())
        guide = np.append(0, np.cumsum(cells)), np.empty(size, np.uint32), np.empty(size)
        self._above, through = np.empty(len(types)), np.empty(len(types))
        _tabulate(starts, probabilities, self._values, *guide, self._above, through)
        self.tables = Tables(starts, through, self._values, *guide)
        self._rare = RareValues.of(instance)
        self._positive = np.full(len(counts), np.nan)  # P(X > 0), if the block is continuous
        for law, blocks in laws_of(instance).items():
            self._positive[blocks] = law.survival(np.zeros(1))[0]
        self.reach = self._rare.reach

    def luck(self, rng: np.random.Generator, paths: int) -> RandomState:
        """Seed a chunk's generators, and choose which of its paths are forced, and how."""
        lanes, counts = rng.bit_generator.random_raw((4, LANES)), self.instance.distributions.counts
        paths = paths if self._rare.share else 0
        agents, quantiles = np.full(paths, -1), np.zeros(paths)
        if paths:
            chosen, blocks, drawn = self._rare.force(rng, paths)
            agents[chosen] = self._ends[blocks] - 1 - rng.integers(counts[blocks])
            quantiles[chosen] = drawn
        return RandomState(lanes, self._rare.above, agents, quantiles, np.zeros(paths))

    def weights(self, luck: RandomState) -> Floats | float:
        """The paths' weights, once all of their agents are drawn."""
        return self._rare.weights(luck.rare_sums)

    def blocks(self, first: int, last: int) -> Ints:
        """The block of each of these agents."""
        return self._ends.searchsorted(np.arange(first, last), "right")

    def restore_true_values(self, blocks: Ints, quantiles: Floats, values: Floats) -> None:
        """Where a block is a discretisation, put its true distribution's values in `values`."""
        if (sources := self.instance.sources) is not None:
            for block in np.unique(blocks):
                if (source := sources[block]) is not None:
                    own = blocks == block
                    values[own] = source.value_at(np.maximum(quantiles[own], 1e-300))

    def judge_by_value(self, blocks: Ints, quantiles: Floats, values: Floats) -> None:
        """Where a block is continuous, turn its `quantiles` into what is compared with a price."""
        for row in np.flatnonzero(~np.isnan(self._positive[blocks])):
            positive, zeros = self._positive[blocks[row]], values[row] == 0
            ties = ((quantiles[row, zeros] - positive) / max(1 - positive, 1e-16)).clip(0)
            quantiles[row] = -values[row]
            quantiles[row, zeros] = ties

    def types(self, blocks: Ints, quantiles: Floats) -> Ints:
        """The type behind each draw."""
        _, starts, types, _ = self.instance.distributions.sparse
        entries = [
            starts[b] + self.tables.through[starts[b] : starts[b + 1]].searchsorted(row, "right")
            for b, row in zip(blocks, quantiles, strict=True)
        ]
        return types[np.array(entries)]

    def bars_shape(self, rule: Threshold | Table) -> tuple[int, int]:
        """A threshold's τ goes by block, and a table's by agent. Column 0 is for no slot left."""
        distributions = self.instance.distributions
        if isinstance(rule, Threshold):
            return distributions.blocks, 2
        return distributions.agents, distributions.capacity + 1

    def fill_bars(self, rule: Threshold | Table, bars: Floats) -> None:
        """Write τ, the chance of clearing the rule in each state, into zeros of that shape."""
        distributions = self.instance.distributions
        rows = distributions.sparse
        if self.instance.sources:
            rule = cast(Threshold | Table, reranked(self.instance, priced(self.instance, rule)))
        if isinstance(rule, Threshold):
            rows = frozen(np.ones(distributions.blocks), np.int64), *rows[1:]
            tables = frozen([[rule.cutoff]], np.int32), frozen([[rule.tie_break]])
        else:
            tables = rule.reachable(distributions)
        _bars(rows, self._above, *tables, bars)
        if self.instance.sources:
            smooth = np.repeat(~np.isnan(self._positive), rows[0])
            bars[smooth, 0] = -np.inf
            if not distributions.capacity:
                return
            part = slice(len(bars)), slice(bars.shape[1] - 1)
            prices, ties = (table[part][smooth] for table in in_values(self.instance, rule))
            limits = np.where(ties > 0.5, np.nextafter(-prices, np.inf), -prices)
            bars[smooth, 1:] = np.where(prices > 0, limits, np.where(prices < 0, 1.0, ties))


@kernel
def _tabulate(
    starts: Ints,
    probabilities: Floats,
    values: Floats,
    guide_starts: Ints,
    guide: NDArray[np.uint32],
    settled: Floats,
    above: Floats,
    through: Floats,
) -> None:
    """Fill the tables. Entry e owns the quantiles from above[e] to through[e]."""
    for b in range(len(starts) - 1):
        total = 0.0
        for e in range(starts[b], starts[b + 1]):
            above[e] = total
            total += probabilities[e]
            through[e] = total
        through[starts[b + 1] - 1] = 2.0  # rounding must not let a draw pass the last entry
        cells, e = guide_starts[b + 1] - guide_starts[b], 0
        for cell in range(cells):
            while through[starts[b] + e] <= cell / cells:
                e += 1
            guide[guide_starts[b] + cell] = e
            alone = through[starts[b] + e] >= (cell + 1) / cells
            settled[guide_starts[b] + cell] = values[starts[b] + e] if alone else -1.0


@kernel
def _bars(
    rows: Sparse, above: Floats, cutoffs: NDArray[np.int32], tie_breaks: Floats, bars: Floats
) -> None:
    counts, starts, types, probabilities = rows
    i = 0
    for b in range(len(counts)):
        for _ in range(counts[b]):
            for column in range(cutoffs.shape[1]):
                cutoff = cutoffs[i if cutoffs.size > 1 else 0, column]
                e, high = starts[b], starts[b + 1]
                while e < high:
                    middle = (e + high) >> 1
                    e, high = (middle + 1, high) if types[middle] < cutoff else (e, middle)
                if e == starts[b + 1]:
                    bar = 1.0
                elif types[e] == cutoff:
                    rho = tie_breaks[i, column] if tie_breaks.size > 1 else tie_breaks[0, 0]
                    bar = above[e] + rho * probabilities[e]
                else:
                    bar = above[e]
                bars[i, column + 1] = bar
            i += 1
