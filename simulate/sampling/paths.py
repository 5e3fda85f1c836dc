"""The inner loops of a simulation: drawing agents on a chunk of paths, and showing them to players.

The loops run across paths, without branches, so that the compiler vectorises them. One call takes
many agents through both steps, since threads lose time whenever they must take the GIL again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel, step

LANES = 128
DRAW, SEE = 1, 2
_Lists = NDArray[np.uint32]
Room = tuple[Floats, Floats, _Lists]  # quantiles and values, agents by paths; two lists of paths


class Tables(NamedTuple):
    """From a quantile to a value. Block b owns the entries from ``starts[b]``, and its guide cuts
    (0, 1) into the cells from ``guide_starts[b]``."""

    starts: Ints
    through: Floats  # by entry: the quantile at which it ends
    values: Floats
    guide_starts: Ints
    guide: NDArray[np.uint32]  # by cell: its first entry within the block
    settled: Floats  # by cell: that entry's value if it holds no other, and otherwise −1


class RandomState(NamedTuple):
    """One chunk's randomness. The last three arrays go by path, or are empty if nothing is rare."""

    lanes: NDArray[np.uint64]  # 4 by LANES: the generators' states
    rare_above: float
    forced_agents: Ints  # −1 on a path that is not forced
    forced_quantiles: Floats
    rare_sums: Floats


class Play(NamedTuple):
    """The state of one chunk's plain rules, and of its prophet."""

    bars: Floats  # each rule's τ, as flattened rows by slots left
    layout: Ints  # by rule: where its bars start, their width, if it is static, its row of totals
    left: NDArray[np.int32]  # rules by paths
    totals: Floats
    sorts: bool  # whether `best` holds sorted lists (slots by paths), or heaps (paths by slots)
    best: Floats
    scratch: Floats  # 2 by paths


@kernel
def advance(
    tables: Tables, luck: RandomState, play: Play, first: int, blocks: Ints, room: Room, stages: int
) -> None:
    """Take the agents from `first` on through DRAW, SEE or both, as many at a time as have room."""
    quantiles, values, lists = room
    forced, rare_sums, layout = luck.forced_agents, luck.rare_sums, play.layout
    for done in range(0, len(blocks), len(values)):
        rows, agent = min(len(values), len(blocks) - done), first + done
        for row in range(rows if stages & DRAW else 0):
            draws, found = quantiles[row], values[row]
            _uniforms(luck.lanes, draws)
            for path in range(len(forced)):
                if forced[path] == agent + row:
                    draws[path] = luck.forced_quantiles[path]
            _look_up(tables, blocks[done + row], draws, found, lists)
            for path in range(len(rare_sums)):
                rare_sums[path] += found[path] * (found[path] > luck.rare_above)
        if not stages & SEE:
            continue
        for rule in range(len(layout)):
            width, static = layout[rule, 1], layout[rule, 2]
            left, totals = play.left[rule], play.totals[layout[rule, 3]]
            for row in range(rows):
                at = layout[rule, 0] + width * (blocks[done + row] if static else agent + row)
                draws, found = quantiles[row], values[row]
                if static:
                    _accept_static(play.bars[at + 1], draws, found, left, totals)
                else:
                    _accept(play.bars[at : at + width], draws, found, left, totals, lists[0])
        if play.sorts:
            _keep_sorted(values[:rows], play.best, play.scratch)
        elif play.best.size:
            _keep_heaps(values[:rows], play.best, play.scratch[0])


@kernel
def uniforms(lanes: NDArray[np.uint64], out: Floats) -> None:
    """Fill `out` with uniform numbers."""
    _uniforms(lanes, out)


@step
def _uniforms(lanes: NDArray[np.uint64], out: Floats) -> None:
    """Fill `out` from the lanes in turn. Each gives the very numbers of NumPy's SFC64.

    NumPy steps one generator at a time, which would be a third of a simulation's work.
    """
    a, b, c, counter = lanes[0], lanes[1], lanes[2], lanes[3]
    for start in range(0, len(out), LANES):
        draws = out[start : start + LANES]
        for lane in range(len(draws)):
            second, third = b[lane], c[lane]
            word = a[lane] + second + counter[lane]
            counter[lane] += np.uint64(1)
            a[lane] = second ^ (second >> np.uint64(11))
            b[lane] = third + (third << np.uint64(3))
            c[lane] = ((third << np.uint64(24)) | (third >> np.uint64(40))) + word
            draws[lane] = np.int64(word >> np.uint64(11)) * 2.0**-53


@step
def _look_up(tables: Tables, b: int, draws: Floats, found: Floats, lists: _Lists) -> None:
    """Most draws land in a settled cell. The rest are listed without a branch, then sought."""
    one = np.uint64(1)  # unsigned indices spare the check for negative ones
    cells, doubtful = lists[0], lists[1]
    entry, cell = tables.starts[b], tables.guide_starts[b]
    firsts, known = tables.guide[cell:], tables.settled[cell:]
    edges, worth = tables.through[entry:], tables.values[entry:]
    size, count = float(tables.guide_starts[b + 1] - cell), np.uint64(0)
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


@step
def _accept_static(
    bar: float, draws: Floats, worth: Floats, left: NDArray[np.int32], totals: Floats
) -> None:
    for path in range(len(draws)):
        taken = (draws[path] < bar) & (left[path] > 0)
        left[path] -= taken
        totals[path] += taken * worth[path]


@step
def _accept(
    bars: Floats,
    draws: Floats,
    worth: Floats,
    left: NDArray[np.int32],
    totals: Floats,
    hopeful: _Lists,
) -> None:
    """Few draws clear even the loosest bar, so list those first."""
    loosest, count = 0.0, np.uint64(0)
    for bar in bars:
        loosest = max(loosest, bar)
    for path in range(len(draws)):
        hopeful[count] = path
        count += np.uint64(draws[path] < loosest)
    for at in hopeful[:count]:
        taken = draws[at] < bars[np.uint32(left[at])]
        left[at] -= taken
        totals[at] += taken * worth[at]


@step
def _keep_sorted(values: Floats, best: Floats, carried: Floats) -> None:
    """Sift two agents at a time down each path's list, which halves the passes over memory."""
    first, second = carried[0], carried[1]
    for row in range(0, len(values), 2):
        one, other = values[row], values[min(row + 1, len(values) - 1)]
        paired = 1.0 * (row + 1 < len(values))
        for path in range(len(first)):
            first[path], second[path] = one[path], paired * other[path]
        for rank in range(len(best)):
            kept = best[rank]
            for path in range(len(first)):
                old, a, b = kept[path], first[path], second[path]
                high = old if old > a else a
                first[path] = old if old < a else a
                second[path] = high if high < b else b
                kept[path] = high if high > b else b


@step
def _keep_heaps(values: Floats, heaps: Floats, least: Floats) -> None:
    k = heaps.shape[1]
    for row in range(len(values)):
        for path in range(len(least)):
            value = values[row, path]
            if value > least[path]:
                node, child = 0, 1
                while child < k:
                    if child + 1 < k:
                        child += heaps[path, child + 1] < heaps[path, child]
                    if heaps[path, child] >= value:
                        break
                    heaps[path, node] = heaps[path, child]
                    node, child = child, 2 * child + 1
                heaps[path, node] = value
                least[path] = heaps[path, 0]
