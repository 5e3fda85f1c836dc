"""A guarantee on continuous laws, whose valuations may step at any price.

The laws are cut into cells, which serve as types. Valuations that are constant on each cell are
among the true ones, so the upper side holds. For the lower side the rule must also cover every
price inside a cell. Where the cell belongs to one law, C is linear across it and Q is concave, so
Q is at most its chord plus twice its excess at the middle. Cells are split until that costs little.

Where different laws share a cell, their mix inside it is unknown, and the bracket is then for the
cells alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simulate.arrivals.playing import play
from simulate.exact.benchmarks import benchmark_coverage
from simulate.instances.instance import Instance, assemble
from simulate.instances.price_intervals import atoms_of, cut_at, laws_of, prices_at
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.rule import Rule
from simulate.support.arrays import Floats

_ROUNDS = 5
_MOST_ADDED = 400  # cuts in one round
_MOST_PARTS = 16


@dataclass(frozen=True, eq=False)
class Solution:
    """`rule` earns at least `lower` on any valuations; the policy earns `upper` on `witness`.

    With `grid_alone`, that is known only for valuations that are constant on the witness's types.
    """

    lower: float
    upper: float
    witness: Instance
    rule: Rule
    grid_alone: bool = False


def on_true_laws(
    instance: Instance,
    solve: Callable[[Instance], Solution],
    benchmark: str,
    width: float,
    prices: Floats | None = None,
) -> Solution:
    """`solve` on ever finer cells, whose edges include `prices`, until the bracket has `width`."""
    given, laws = instance.distributions, laws_of(instance)
    total, slots = float(given.demand.sum()), given.capacity
    near = slots + np.sqrt(slots) * np.linspace(-4, 4, 33)
    levels = np.concatenate([min(total, slots) * 4.0 ** -np.arange(21), near[near > 0]])
    levels = np.concatenate([levels, np.geomspace(min(slots, total), total, 16)])
    ends = [[law.low, law.high] for law in laws]
    cuts = np.concatenate([atoms_of(instance)[1], *ends, [] if prices is None else prices.ravel()])
    rounds = []
    for _ in range(_ROUNDS):
        cuts = np.append(cuts, prices_at(instance, levels.clip(max=total), given.arrivals)[0])
        cells, divisible = _as_types(instance, cuts)
        found = solve(cells)
        at_edges, inside = _ratios(cells.distributions, found.rule, benchmark)
        inside = np.where(divisible, inside, at_edges)
        short = np.minimum(at_edges, found.lower) - inside
        shared = _shared(cells.distributions, [blocks[0] for blocks in laws.values()])[divisible]
        lower = min(found.lower, float(inside.min()))
        rounds.append(replace(found, lower=lower, grid_alone=bool(shared.any())))
        if short.max() <= max(width / 2, 10 * (found.upper - found.lower - width)):
            break  # done, or the solver's own effort is near to being the limit
        parts = np.ceil(np.sqrt(8 * (at_edges - inside) / width)).clip(2, _MOST_PARTS).astype(int)
        worst = np.argsort(-short)[: np.count_nonzero(short > width / 2)]
        worst = worst[np.cumsum(parts[worst]) <= _MOST_ADDED]
        edges = np.append(0.0, np.cumsum(cells.distributions.demand))
        pieces = [np.linspace(edges[j], edges[j + 1], parts[j] + 1)[1:-1] for j in worst]
        levels = np.concatenate(pieces)
    return min(rounds, key=lambda each: each.upper - each.lower)


def _as_types(instance: Instance, prices: Floats) -> tuple[Instance, np.ndarray]:
    """The cells that occur, each worth just over its lower end, and which are not atoms."""
    cuts, given, _ = cut_at(instance, prices)
    kept = np.unique(given.entry_types)
    values = np.column_stack([np.nextafter(cuts, np.inf), cuts]).ravel()[kept]
    given = replace(given, types=len(kept), entry_types=kept.searchsorted(given.entry_types))
    return assemble(given, values, instance.names), kept % 2 == 0


def _ratios(given: TypeDistributions, rule: Rule, benchmark: str) -> tuple[Floats, Floats]:
    """For each type, the lesser C / Q of its two edges, and a floor on C / Q between them."""
    halved = replace(
        given,
        types=2 * given.types,
        starts=2 * given.starts,
        entry_types=np.column_stack([2 * given.entry_types, 2 * given.entry_types + 1]).ravel(),
        entry_probabilities=np.repeat(given.entry_probabilities / 2, 2),
    )
    target = np.append(0.0, benchmark_coverage(halved, benchmark))
    before, middle, after = target[:-1:2], target[1::2], target[2::2]
    covered = np.append(0.0, play(given, rule).coverage)

    def least(first: Floats, last: Floats) -> Floats:
        ends = np.array([first, last])
        ratios = np.ones(ends.shape)
        return np.divide([covered[:-1], covered[1:]], ends, out=ratios, where=ends > 0).min(axis=0)

    bulge = np.maximum(2 * middle - before - after, 0.0)
    # Q also rises no faster than the demand, which settles the first cell.
    floors = least(before + bulge, after + bulge), least(before, before + given.demand)
    at_edges = least(before, after)
    return at_edges, np.minimum(np.maximum(*floors), at_edges)


def _shared(given: TypeDistributions, blocks: list[int]) -> np.ndarray:
    """Which types occur in more than one of these blocks, counting equal blocks once."""
    rows = [slice(*given.starts[block : block + 2]) for block in blocks]
    distinct = {
        (given.entry_types[row].tobytes(), given.entry_probabilities[row].tobytes()): row
        for row in rows
    }
    held = np.concatenate([given.entry_types[row] for row in distinct.values()])
    return np.bincount(held, minlength=given.types) > 1
