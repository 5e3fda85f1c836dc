"""From a uniform number to an agent's value: inversion, with a guide table.

Each agent draws one uniform u, which is read as an upper-tail *quantile*, so a small u is a high
value. A block's entries cut (0, 1) into consecutive intervals, best first. To find the interval of
u quickly, a *guide* cuts (0, 1) into equal cells and names the first entry that meets each.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import Index, in_place_kernel, inlined_step, interpret_or_compile


class GuideTable(NamedTuple):
    """What a kernel needs to turn a quantile into an *outcome*, which is a value or a type."""

    starts: Ints  # by block: its first entry
    through: Floats  # by entry: the quantile at which its interval ends
    outcomes: Floats  # by entry
    cell_starts: Ints  # by block: its first cell
    guide: NDArray[np.uint32]  # by cell: the first entry that meets it, within the block
    settled: Floats  # by cell: the outcome if only one entry meets it, and otherwise −1


class QuantileFunctions:
    """The quantile function of each block of an instance. Threads share it."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.values = self._table(instance.values[instance.distributions.entry_types])

    def types_at(self, places: Floats, quantiles: Floats) -> Ints:
        """The type behind each of `quantiles`. `places` are as for `look_up`."""
        types = np.empty(quantiles.shape)
        look_up(self._types, places.ravel(), quantiles.ravel(), types.ravel())
        return types.astype(np.int64)

    @cached_property
    def _types(self) -> GuideTable:
        return self._table(self._instance.distributions.entry_types.astype(float))

    def restore_true_values(self, blocks: Ints, quantiles: Floats, values: Floats) -> None:
        """Replace values from a grid by those of the continuous distribution that it stands for.

        `blocks` gives the block of each row of the other two arrays, or −1 to leave it alone.
        """
        if not (sources := self._instance.sources):
            return
        by_block = np.argsort(blocks, kind="stable")
        for rows in np.split(by_block, np.flatnonzero(np.diff(blocks[by_block])) + 1):
            block = blocks[rows[0]]
            if block >= 0 and (source := sources[block]) is not None:
                values[rows] = source.value_at(np.maximum(quantiles[rows], 1e-300))

    def _table(self, outcomes: Floats) -> GuideTable:
        _, starts, _, probabilities = self._instance.distributions.sparse
        # Each block gets a power of two of cells: several for each entry, if they fit in the cache.
        widths = np.diff(starts)
        fineness = np.where(widths <= 256, 3.5, 1.5) if len(outcomes) <= 10**5 else 0.0
        cells = 2 ** np.ceil(np.log2(widths) + fineness).astype(np.int64)
        size = int(cells.sum())
        table = GuideTable(
            starts,
            through=np.empty(len(outcomes)),
            outcomes=outcomes,
            cell_starts=np.append(0, np.cumsum(cells)),
            guide=np.empty(size, np.uint32),
            settled=np.empty(size),
        )
        interpret_or_compile(_fill_table, size)(table, probabilities)
        return table


@inlined_step
def search_cell(table: GuideTable, block: Index, cell: Index, quantile: float) -> float:
    """The outcome at `quantile`, which lies in this cell of the whole guide."""
    e = np.uint64(table.starts[block]) + table.guide[cell]
    e += np.uint64(quantile >= table.through[e])  # the usual step, with no branch to mispredict
    while quantile >= table.through[e]:
        e += np.uint64(1)
    return table.outcomes[e]


@in_place_kernel
def look_up(table: GuideTable, places: Floats, quantiles: Floats, outcomes: Floats) -> None:
    """Write the outcome of each quantile. The whole part of its place is its block, or −1 for 0."""
    in_cache = len(table.settled) <= 2**14  # or else reading `settled` costs more than it saves
    for i in range(len(places)):
        outcome = 0.0
        if places[i] >= 0:
            block = np.uint64(np.int64(places[i]))
            first = table.cell_starts[block]
            cells = table.cell_starts[block + np.uint64(1)] - first
            cell = np.uint64(first + np.int64(quantiles[i] * cells))
            outcome = table.settled[cell] if in_cache else -1.0
            if outcome < 0:
                outcome = search_cell(table, block, cell, quantiles[i])
        outcomes[i] = outcome


@in_place_kernel
def _fill_table(table: GuideTable, probabilities: Floats) -> None:
    starts, through, outcomes, cell_starts, guide, settled = table
    for b in range(len(starts) - 1):
        first, end = starts[b], starts[b + 1]
        total = 0.0
        for e in range(first, end):
            total += probabilities[e]
            through[e] = total
        through[end - 1] = 2.0  # rounding must not let a draw pass the last entry
        offset = cell_starts[b]
        cells = cell_starts[b + 1] - offset
        e = first
        for cell in range(cells):
            while through[e] <= cell / cells:
                e += 1
            guide[offset + cell] = e - first
            settled[offset + cell] = outcomes[e] if through[e] >= (cell + 1) / cells else -1.0
