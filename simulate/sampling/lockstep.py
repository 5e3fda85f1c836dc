"""The inner loops of `InOrder`, in which all paths of a chunk meet each agent together.

An agent is accepted if its quantile is below the rule's *bar* τ, the probability of clearing the
threshold in that state. So the one uniform number gives the value and breaks any tie.

The loops run across paths and avoid branches, so that the compiler can vectorise them. A few agents
are drawn on every path, and are then shown to the players one *tile* of paths at a time, so that
the players' state stays in the processor's cache.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.sampling.inversion import GuideTable, search_cell
from simulate.sampling.uniforms import Lanes, fill_uniforms
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import in_place_kernel, step

TILE = 448  # not a power of two, or the rows of a tile would compete for places in the cache
_Indices = NDArray[np.uint32]


class Draws(NamedTuple):
    """The random side of one chunk. The last three go by path, or are empty if nothing is rare."""

    lanes: Lanes
    quantiles: Floats  # a few agents by paths
    values: Floats  # likewise
    rare_above: float
    forced_agents: Ints  # −1 on a path that is not forced
    forced_quantiles: Floats
    rare_sums: Floats


class Rules(NamedTuple):
    """The components of all the rules. Every array but `bars` has one entry for each."""

    bars: Floats  # their tables of τ, flattened. Column l is for l slots left.
    starts: Ints  # where its table starts
    widths: Ints  # its number of columns; 0 for a static threshold, which has one τ for each block
    players: Ints  # the row of totals to which it adds


@in_place_kernel
def advance(
    table: GuideTable,
    draws: Draws,
    rules: Rules,
    left: NDArray[np.int32],
    totals: Floats,
    ranked: Floats | None,
    heaps: Floats | None,
    first: int,
    blocks: Ints,
    drawing: bool,
    playing: bool,
    indices: _Indices,
    scratch: Floats,
) -> None:
    """Draw the agents from `first` on, whose blocks are `blocks`; or play them; or do both.

    One call takes many agents through both stages, since threads lose time whenever they must take
    the GIL again. `left` is the slots left, components by paths, and `totals` is players by paths.

    The prophet keeps each path's k best values in `ranked` lists (tiles by k by paths in a tile) or
    in `heaps` (paths by k). The other is None, and numba then compiles no code for it. `indices`,
    2 by paths, is room to work in. So is `scratch`: 2 by TILE for lists, and 1 by paths for heaps.
    """
    room, paths = draws.values.shape
    for done in range(0, len(blocks), room):
        next_blocks = blocks[done : done + room]
        rows = len(next_blocks)
        if drawing:
            _draw(table, draws, first + done, next_blocks, indices)
        for start in range(0, paths if playing else 0, TILE):
            offers = draws.quantiles, draws.values, first + done, next_blocks
            _offer(*offers, rules, left, totals, start, indices[0])
            if ranked is not None:
                _keep_ranked(draws.values, rows, start, ranked[start // TILE], scratch)
            if heaps is not None:
                _keep_heaps(draws.values, rows, start, heaps, scratch[0])


@step
def _draw(table: GuideTable, draws: Draws, first: int, blocks: Ints, indices: _Indices) -> None:
    forced, rare_sums = draws.forced_agents, draws.rare_sums
    cells, unsettled = indices[0], indices[1]
    for row in range(len(blocks)):
        quantiles, values = draws.quantiles[row], draws.values[row]
        fill_uniforms(draws.lanes, quantiles)
        for path in range(len(forced)):
            if forced[path] == first + row:
                quantiles[path] = draws.forced_quantiles[path]
        # Most draws land in a settled cell. The rest are listed without a branch, then sought.
        block = blocks[row]
        offset = table.cell_starts[block]
        size = float(table.cell_starts[block + 1] - offset)
        settled = table.settled[offset:]
        for path in range(len(quantiles)):
            cells[path] = np.int32(quantiles[path] * size)
        count = np.uint64(0)
        for path in range(len(quantiles)):
            values[path] = value = settled[cells[path]]
            unsettled[count] = path
            count += np.uint64(value < 0)
        for at in unsettled[:count]:
            values[at] = search_cell(table, block, np.uint64(offset + cells[at]), quantiles[at])
        for path in range(len(rare_sums)):
            rare_sums[path] += values[path] if values[path] > draws.rare_above else 0.0


@step
def _offer(
    all_quantiles: Floats,
    all_values: Floats,
    first: int,
    blocks: Ints,
    rules: Rules,
    all_left: NDArray[np.int32],
    all_totals: Floats,
    start: int,
    hopeful: _Indices,
) -> None:
    """Show the agents to every rule, on the tile of paths from `start`."""
    end = start + TILE
    for rule in range(len(rules.starts)):
        left, totals = all_left[rule, start:end], all_totals[rules.players[rule], start:end]
        width = rules.widths[rule]
        for row in range(len(blocks)):
            quantiles, values = all_quantiles[row, start:end], all_values[row, start:end]
            if width:
                at = rules.starts[rule] + width * (first + row)
                _offer_to_table(
                    rules.bars[at : at + width], quantiles, values, left, totals, hopeful
                )
                continue
            bar = rules.bars[rules.starts[rule] + blocks[row]]
            for path in range(len(left)):
                value = values[path]
                taken = (quantiles[path] < bar) & (left[path] > 0)
                left[path] -= taken
                totals[path] += value if taken else 0.0


@step
def _offer_to_table(
    bars: Floats,
    quantiles: Floats,
    values: Floats,
    left: NDArray[np.int32],
    totals: Floats,
    hopeful: _Indices,
) -> None:
    """Few draws clear even the loosest of the `bars`, so list those first."""
    loosest = 0.0
    for bar in bars:
        loosest = bar if bar > loosest else loosest
    count = np.uint64(0)
    for path in range(len(left)):
        hopeful[count] = path
        count += np.uint64(quantiles[path] < loosest)
    for at in hopeful[:count]:
        taken = quantiles[at] < bars[np.uint32(left[at])]
        left[at] -= taken
        totals[at] += taken * values[at]


@step
def _keep_ranked(values: Floats, rows: int, start: int, ranked: Floats, carried: Floats) -> None:
    """Sift two agents at a time down each path's list, which halves the passes over memory."""
    first, second = carried[0], carried[1]
    for row in range(0, rows, 2):
        paired = row + 1 < rows
        one, other = values[row, start : start + TILE], values[row + paired, start : start + TILE]
        for path in range(len(one)):
            first[path] = one[path]
            second[path] = paired * other[path]
        for rank in range(len(ranked)):
            kept = ranked[rank]
            for path in range(len(one)):
                old, a, b = kept[path], first[path], second[path]
                high = old if old > a else a
                first[path] = old if old < a else a
                second[path] = high if high < b else b
                kept[path] = high if high > b else b


@step
def _keep_heaps(values: Floats, rows: int, start: int, heaps: Floats, least: Floats) -> None:
    """Let each value replace the root of its path's binary heap, which is kept in `least` too."""
    paths, k = heaps.shape
    for row in range(rows):
        for path in range(np.uint64(start), np.uint64(min(start + TILE, paths))):
            value = values[row, path]
            if value > least[path]:
                node, child = 0, 1
                while child < k:
                    if child + 1 < k:
                        child += heaps[path, child + 1] < heaps[path, child]
                    if heaps[path, child] >= value:
                        break
                    heaps[path, node] = heaps[path, child]
                    node = child
                    child = 2 * child + 1
                heaps[path, node] = value
                least[path] = heaps[path, 0]
