"""Drawing paths, with importance sampling for values that are rare and large.

Each agent draws one uniform u, read as an upper-tail quantile: small u is a high value. The same
u breaks ties, since a rule that accepts with probability τ accepts exactly when u < τ.

A value is *rare* if it exceeds eight times the ex-ante total. Let W be the expected sum of rare
values. A share b of the paths is *forced*: one agent, chosen in proportion to probability × value,
is given a rare value. A path whose rare values sum to R then has weight 1 / (1 − b + b R / W).
Weighted totals are unbiased and bounded, however small the probabilities are.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate import uniforms
from simulate.arrays import Floats, Ints, frozen
from simulate.benchmarks import benchmark_value
from simulate.instance import Instance
from simulate.kernels import kernel
from simulate.rules import Table, Threshold

_RARE = 8.0
_MOST_FORCED = 0.75
_SLAB = 2**17  # draws at a time: few enough for the cache, enough that threads seldom need the GIL


class Slab(NamedTuple):
    """Consecutive agents on all the paths of a chunk. The arrays are agents by paths."""

    agents: Ints
    blocks: Ints
    quantiles: Floats
    values: Floats


class Sampler:
    """The tables from which one instance's paths are drawn. Threads share it."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._scratch = threading.local()
        counts, starts, types, probabilities = instance.distributions.sparse
        self._ends = np.cumsum(counts)
        self._values = instance.values[types]
        # Each block's guide cuts (0, 1) into a power of two of cells: many to an entry, if small.
        widths = np.diff(starts)
        fineness = np.where(widths <= 256, 3.5, 1.5) if len(types) <= 10**5 else 0.0
        cells = 2 ** np.ceil(np.log2(widths) + fineness).astype(np.int64)
        size = int(cells.sum())
        self._guide = np.append(0, np.cumsum(cells)), np.empty(size, np.uint32), np.empty(size)
        self._above, self._through = np.empty(len(types)), np.empty(len(types))
        _tabulate(starts, probabilities, self._values, *self._guide, self._above, self._through)

        self.scale = benchmark_value(instance, "ex-ante") or 1.0
        rare = self._values > _RARE * self.scale if instance.slots else self._values < 0
        self._rare = np.flatnonzero(rare)
        repeats = counts[instance.distributions.entry_blocks[rare]]
        self._rare_worth = np.cumsum(repeats * probabilities[rare] * self._values[rare])
        self._forced = min(self._rare_worth[-1] / self.scale, _MOST_FORCED) if rare.any() else 0.0

    @property
    def reach(self) -> float:
        """About the most that one agent's draw can change a path's weighted total."""
        if len(self._values) == self.instance.distributions.blocks or not self.instance.slots:
            return 0.0
        common = np.delete(self._values, self._rare).max(initial=0.0)
        return float(common / (1 - self._forced) + (self.scale if self._forced else 0.0))

    def draw(self, rng: np.random.Generator, weights: Floats) -> Iterator[Slab]:
        """Yield the agents of ``len(weights)`` paths, and at the end fill in their weights."""
        paths, agents = len(weights), self.instance.agents
        starts = self.instance.distributions.starts
        rows = min(max(_SLAB // paths, 1), agents)
        if not hasattr(self._scratch, "space"):  # fresh memory would cost more than the draws
            self._scratch.space = np.empty((2, _SLAB))
        space, lanes = self._scratch.space, uniforms.seeded_lanes(rng)
        if self._forced:
            forced_paths, forced_agents, forced_quantiles = self._force(rng, paths)
            rare_sums = np.zeros(paths)
        for first in range(0, agents, rows):
            numbers = np.arange(first, min(first + rows, agents))
            blocks = self._ends.searchsorted(numbers, "right")
            draws = len(numbers) * paths
            uniforms.fill(
                lanes, space[0].reshape(-1, uniforms.LANES)[: -(-draws // uniforms.LANES)]
            )
            quantiles, values = (row[:draws].reshape(-1, paths) for row in space)
            if self._forced:
                here = (forced_agents >= first) & (forced_agents < first + rows)
                quantiles[forced_agents[here] - first, forced_paths[here]] = forced_quantiles[here]
            tables = starts, *self._guide, self._through, self._values
            _look_up(*tables, blocks, quantiles, values)
            if self._forced:
                rare_sums += np.where(values > _RARE * self.scale, values, 0.0).sum(axis=0)
            if (sources := self.instance.sources) is not None:
                for block in np.unique(blocks):
                    if (source := sources[block]) is not None:
                        own = blocks == block
                        values[own] = source.value_at(np.maximum(quantiles[own], 1e-300))
            yield Slab(numbers, blocks, quantiles, values)
        weights[:] = 1.0
        if self._forced:
            weights /= 1 - self._forced + self._forced * rare_sums / self._rare_worth[-1]

    def types(self, slab: Slab) -> Ints:
        """The type behind each draw."""
        _, starts, types, _ = self.instance.distributions.sparse
        entries = [
            starts[b] + self._through[starts[b] : starts[b + 1]].searchsorted(row, "right")
            for b, row in zip(slab.blocks, slab.quantiles, strict=True)
        ]
        return types[np.array(entries)]

    def bars(self, rule: Threshold | Table) -> Floats:
        """τ: for a threshold, one row for each block; for a table, by agent and slots left."""
        distributions = self.instance.distributions
        counts, starts, types, probabilities = distributions.sparse
        if isinstance(rule, Threshold):
            counts = frozen(np.ones(len(counts)), np.int64)
            tables = frozen([[rule.cutoff]], np.int32), frozen([[rule.tie_break]])
        else:
            tables = rule.reachable(distributions)
        bars = np.zeros((counts.sum(), tables[0].shape[1] + 1))  # column 0: no slot is left
        _bars(counts, starts, types, probabilities, self._above, *tables, bars)
        return bars

    def _force(self, rng: np.random.Generator, paths: int) -> tuple[Ints, Ints, Floats]:
        distributions = self.instance.distributions
        chosen = np.flatnonzero(rng.random(paths) < self._forced)
        which, within = rng.random((2, len(chosen)))
        entries = self._rare[self._rare_worth.searchsorted(which * self._rare_worth[-1])]
        blocks = distributions.entry_blocks[entries]
        agents = self._ends[blocks] - 1 - rng.integers(distributions.counts[blocks])
        quantiles = self._above[entries] + within * distributions.entry_probabilities[entries]
        return chosen, agents, np.minimum(quantiles, np.nextafter(1, 0))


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
    """Entry e owns the quantiles from above[e] to through[e].

    A cell's `guide` is its first entry. It is `settled` at that entry's value if it holds no other,
    and at −1 otherwise.
    """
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
def _look_up(
    starts: Ints,
    guide_starts: Ints,
    guide: NDArray[np.uint32],
    settled: Floats,
    through: Floats,
    values: Floats,
    blocks: Ints,
    quantiles: Floats,
    out: Floats,
) -> None:
    """Most draws land in a settled cell. The rest are listed without a branch, then sought."""
    one = np.uint64(1)  # unsigned indices spare the check for negative ones
    cells, doubtful = np.empty(out.shape[1], np.uint32), np.empty(out.shape[1], np.uint32)
    for row in range(len(blocks)):
        b, draws, found = blocks[row], quantiles[row], out[row]
        firsts, known = guide[guide_starts[b] :], settled[guide_starts[b] :]
        edges, worth = through[starts[b] :], values[starts[b] :]
        size, count = float(guide_starts[b + 1] - guide_starts[b]), np.uint64(0)
        for path in range(len(draws)):
            cells[path] = np.int32(draws[path] * size)
        for path in range(len(draws)):
            value = known[cells[path]]
            found[path], doubtful[count] = value, path
            count += np.uint64(value < 0)
        for at in doubtful[:count]:
            e = np.uint64(firsts[cells[at]])
            e += np.uint64(draws[at] >= edges[e])  # the usual step, with nothing to mispredict
            while draws[at] >= edges[e]:
                e += one
            found[at] = worth[e]


@kernel
def _bars(
    counts: Ints,
    starts: Ints,
    types: Ints,
    probabilities: Floats,
    above: Floats,
    cutoffs: NDArray[np.int32],
    tie_breaks: Floats,
    bars: Floats,
) -> None:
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
