"""The true distributions behind a discretised instance, cut at any prices.

The grid keeps E (X − t)⁺, which is all that the DP and the benchmarks see. A price also sees
P(X > t), which the grid has only to within one of its cells. So a rule that has prices is played on
the distributions themselves, cut into intervals exactly at those prices.

An *atom* is a single value that has positive probability.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulate.distributions.continuous import Continuous
from simulate.instances.instance import Instance, assemble
from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints


class PriceIntervals(NamedTuple):
    """An instance's agents, with the intervals between some prices as their types.

    The `cuts` fall to 0. Type 2i + 1 is the value ``cuts[i]`` itself, and type 2i is all that lies
    strictly between it and the cut before.
    """

    cuts: Floats
    distributions: TypeDistributions
    worths: Floats  # by entry: its probability times its mean value


def continuous_blocks(instance: Instance) -> dict[Continuous, list[int]]:
    """Each continuous distribution, and the blocks that have it."""
    found: dict[Continuous, list[int]] = {}
    for block, source in enumerate(instance.sources or ()):
        if isinstance(source, Continuous):
            found.setdefault(source, []).append(block)
    return found


def atoms_of(instance: Instance) -> tuple[Ints, Floats, Floats]:
    """The block, value and probability of every atom. A continuous block may have one at 0."""
    given = instance.distributions
    continuous = continuous_blocks(instance)
    smooth = np.array([block for blocks in continuous.values() for block in blocks], np.int64)
    at_zero = [1 - source.survival(np.zeros(1)) for source in continuous]
    zeros = np.repeat(at_zero, [len(blocks) for blocks in continuous.values()])
    own = ~np.isin(given.entry_blocks, smooth)
    return (
        np.append(given.entry_blocks[own], smooth),
        np.append(instance.values[given.entry_types[own]], np.zeros(len(smooth))),
        np.append(given.entry_probabilities[own], zeros),
    )


def cut_at(instance: Instance, prices: Floats) -> PriceIntervals:
    """Cut every agent's distribution at `prices`."""
    rising = _from_zero(prices)
    blocks, values, mass = atoms_of(instance)
    below = rising.searchsorted(values, "right") - 1
    types = 2 * (len(rising) - 1 - below) + (rising[below] == values)
    parts = [(blocks, types, mass, mass * values)]
    between = 2 * np.arange(len(rising))[::-1]
    for source, owners in continuous_blocks(instance).items():
        mass, means = source.cut(rising)
        parts += [(np.full(len(mass), block), between, mass, mass * means) for block in owners]
    blocks, types, mass, worths = (np.concatenate(column) for column in zip(*parts, strict=True))
    distributions, entries = _retyped(instance, 2 * len(rising), blocks, types, mass)
    worths = np.asarray(np.bincount(entries, worths[mass > 0]), float)
    return PriceIntervals(cuts=rising[::-1], distributions=distributions, worths=worths)


def lumped_at(instance: Instance, prices: Floats, rows: Ints | None = None) -> Instance:
    """A discrete instance on which a rule with these `prices` does just what it truly does.

    Each interval of each distribution becomes one type, which is worth the interval's mean. With
    `rows`, block b meets only the prices from row ``rows[b]`` up to row ``rows[b + 1]``.
    """
    parts = [atoms_of(instance)]
    for source, blocks in continuous_blocks(instance).items():
        for sharing in [blocks] if rows is None else [[block] for block in blocks]:
            own = prices if rows is None else prices[rows[sharing[0]] : rows[sharing[0] + 1]]
            mass, means = source.cut(_from_zero(own))
            parts += [(np.full(len(mass), block), means, mass) for block in sharing]
    owners, values, mass = (np.concatenate(column) for column in zip(*parts, strict=True))
    # Atoms of one value are one type, and the last of that value, so that a tie-break finds it.
    atoms, shared = np.unique(parts[0][1], return_inverse=True)
    values = np.append(values[len(shared) :], atoms)
    order = np.argsort(-values, kind="stable")
    cells = len(values) - len(atoms)
    types = np.argsort(order)[np.append(cells + shared, np.arange(cells))]
    lumped = _retyped(instance, len(values), owners, types, mass)[0]
    if instance.iid:  # the order makes no difference, but each agent may now have other types
        lumped = replace(lumped, order="given")
    return assemble(lumped, values[order])


def prices_at(instance: Instance, demands: Floats, weights: Floats | Ints) -> tuple[Floats, Floats]:
    """The prices, and tie-breaks, that these expected numbers of agents clear.

    Block b counts as ``weights[b]`` agents. Each demand is first placed between two *marks*, which
    include every atom. It is then met by a tie-break at an atom, or by a root between the marks.
    """
    from scipy.optimize.elementwise import find_root

    continuous = {
        source: w
        for source, own in continuous_blocks(instance).items()
        if (w := weights[own].sum())
    }

    def smooth(points: Floats) -> Floats:
        """The demand above each point from the continuous distributions."""
        return sum(
            (w * source.survival(points) for source, w in continuous.items()),
            np.zeros(points.shape),
        )

    blocks, values, mass = atoms_of(instance)
    coarse_grids = [source.coarse_grid(0.0)[0] for source in continuous]
    marks = np.unique(np.concatenate([values, *coarse_grids]))[::-1]
    marks = np.union1d(values, marks[np.linspace(0, len(marks) - 1, 256).astype(int)])[::-1]
    atoms = np.bincount((-marks).searchsorted(-values), mass * weights[blocks], len(marks))
    atoms_above = np.append(0.0, np.cumsum(atoms)[:-1])
    above = np.maximum.accumulate(smooth(marks) + atoms_above)

    wanted, places = np.unique(demands, return_inverse=True)
    at = np.minimum((above + atoms).searchsorted(wanted), len(marks) - 1)
    prices = marks[at]
    ties = np.divide(wanted - above[at], atoms[at], out=np.ones(len(at)), where=atoms[at] > 0)
    if (inside := (wanted < above[at]) & (at > 0)).any():
        at = at[inside]
        rest = (wanted[inside] - atoms_above[at]).clip(smooth(marks[at - 1]), smooth(marks[at]))
        found = find_root(lambda x, d: smooth(x) - d, (marks[at], marks[at - 1]), args=(rest,)).x
        prices[inside] = found
        ties[inside] = found != marks[at]
    prices[wanted <= 0] = math.inf
    ties[wanted <= 0] = 0.0
    return prices[places].reshape(demands.shape), ties.clip(0, 1)[places].reshape(demands.shape)


def _from_zero(prices: Floats) -> Floats:
    return np.union1d(prices[(prices > 0) & (prices < math.inf)], [0.0])


def _retyped(
    instance: Instance, count: int, blocks: Ints, types: Ints, mass: Floats
) -> tuple[TypeDistributions, Ints]:
    """The same arrivals with other types, and the entry that each positive `mass` went into."""
    given = instance.distributions
    held = mass > 0
    keys, entries = np.unique(blocks[held] * count + types[held], return_inverse=True)
    retyped = replace(
        given,
        types=count,
        starts=keys.searchsorted(np.arange(given.blocks + 1) * count),
        entry_types=keys % count,
        entry_probabilities=np.asarray(np.bincount(entries, mass[held]), float),
    )
    return retyped, entries
