"""A guarantee on continuous distributions, where the worst valuations may step at any price.

The value axis is cut into price intervals, which serve as types. Write C for the rule's coverage
and Q for the benchmark's, as functions of the price.

Upper side: valuations that are constant on each interval are among those that the adversary may
choose, so the worst of them bounds the guarantee from above.

Lower side: the rule must also have C ≥ θ Q at every price inside an interval. If only one
distribution has mass there, C is linear in that mass and Q is concave, so Q exceeds its chord by at
most twice its excess at the middle. Intervals are split until that allowance is small.

If different distributions overlap in an interval, their mix inside it is unknown. The bracket then
holds only for valuations that are constant on each interval, and is marked `grid_alone`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from adversary.dual.brackets import checked_bracket
from simulate.arrivals.playing import play
from simulate.exact.benchmarks import benchmark_coverage
from simulate.instances.instance import Instance, assemble
from simulate.instances.price_intervals import atoms_of, continuous_blocks, cut_at, prices_at
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.support.arrays import Floats

_ROUNDS = 5
_MOST_ADDED = 400  # new cuts in one round
_MOST_PARTS = 16  # into which one interval is split in one round


@dataclass(frozen=True, eq=False)
class GuaranteeBracket:
    """A bracket on a guarantee, with the evidence for each side.

    `rule` earns at least `lower` on any valuations, and the policy earns `upper` on `witness`. With
    `grid_alone`, the lower side holds only for valuations that are constant on the witness's types.
    """

    lower: float
    upper: float
    witness: Instance
    rule: Rule
    grid_alone: bool = False


def on_continuous_distributions(
    instance: Instance,
    solve: Callable[[Instance], GuaranteeBracket],
    benchmark: str,
    width: float,
    prices: Floats | None = None,
) -> GuaranteeBracket:
    """Call `solve` on ever finer price intervals, until the bracket is at most `width` wide.

    The `prices` that a rule posts are always among the cuts, so that it is played exactly.
    """
    distributions = instance.distributions
    continuous = continuous_blocks(instance)
    total = float(distributions.demand.sum())
    slots = distributions.capacity
    # A cut is named by its demand level: the expected number of agents above it. The first cuts
    # are dense where the level is tiny, and where it is near the number of slots.
    near = slots + np.sqrt(slots) * np.linspace(-4, 4, 33)
    levels = np.concatenate([min(total, slots) * 4.0 ** -np.arange(21), near[near > 0]])
    levels = np.concatenate([levels, np.geomspace(min(slots, total), total, 16)])
    ends = [[source.low, source.high] for source in continuous]
    cuts = np.concatenate([atoms_of(instance)[1], *ends, [] if prices is None else prices.ravel()])
    rounds = []
    for _ in range(_ROUNDS):
        cuts = np.append(
            cuts, prices_at(instance, levels.clip(max=total), distributions.arrivals)[0]
        )
        intervals, divisible = _as_types(instance, cuts)
        found = solve(intervals)
        at_edges, inside = _ratios(intervals.distributions, found.rule, benchmark)
        inside = np.where(divisible, inside, at_edges)
        shortfall = np.minimum(at_edges, found.lower) - inside
        overlapping = _overlapping(
            intervals.distributions, [blocks[0] for blocks in continuous.values()]
        )[divisible]
        lower = min(found.lower, float(inside.min()))
        rounds.append(replace(found, lower=lower, grid_alone=bool(overlapping.any())))
        if shortfall.max() <= max(width / 2, 10 * (found.upper - found.lower - width)):
            break  # narrow enough, or the solver's own gap outweighs what finer cuts could gain
        parts = np.ceil(np.sqrt(8 * (at_edges - inside) / width)).clip(2, _MOST_PARTS).astype(int)
        worst = np.argsort(-shortfall)[: np.count_nonzero(shortfall > width / 2)]
        worst = worst[np.cumsum(parts[worst]) <= _MOST_ADDED]
        edges = np.append(0.0, np.cumsum(intervals.distributions.demand))
        pieces = [np.linspace(edges[j], edges[j + 1], parts[j] + 1)[1:-1] for j in worst]
        levels = np.concatenate(pieces)
    # A lower side that holds for the true distributions must be below every round's upper side.
    proved = max((each.lower for each in rounds if not each.grid_alone), default=0.0)
    checked_bracket("a guarantee", proved, min(each.upper for each in rounds))
    return min(rounds, key=lambda each: each.upper - each.lower)


def _as_types(instance: Instance, prices: Floats) -> tuple[Instance, np.ndarray]:
    """The instance whose types are the intervals and atoms that occur, and which are intervals.

    Each interval is given a value just above its lower end.
    """
    cuts, distributions, _ = cut_at(instance, prices)
    kept = np.unique(distributions.entry_types)
    values = np.column_stack([np.nextafter(cuts, np.inf), cuts]).ravel()[kept]
    distributions = replace(
        distributions, types=len(kept), entry_types=kept.searchsorted(distributions.entry_types)
    )
    return assemble(distributions, values, instance.names), kept % 2 == 0


def _ratios(distributions: TypeDistributions, rule: Rule, benchmark: str) -> tuple[Floats, Floats]:
    """For each type, the smaller C / Q at its two ends, and a lower bound on C / Q between them."""
    halved = replace(
        distributions,
        types=2 * distributions.types,
        starts=2 * distributions.starts,
        entry_types=np.column_stack(
            [2 * distributions.entry_types, 2 * distributions.entry_types + 1]
        ).ravel(),
        entry_probabilities=np.repeat(distributions.entry_probabilities / 2, 2),
    )
    target = np.append(0.0, benchmark_coverage(halved, benchmark))
    before, middle, after = target[:-1:2], target[1::2], target[2::2]
    covered = np.append(0.0, play(distributions, rule).coverage)

    def least(first: Floats, last: Floats) -> Floats:
        ends = np.array([first, last])
        ratios = np.ones(ends.shape)
        return np.divide([covered[:-1], covered[1:]], ends, out=ratios, where=ends > 0).min(axis=0)

    bulge = np.maximum(2 * middle - before - after, 0.0)
    # Q also rises no faster than the demand. That bound serves the top interval, where Q = 0.
    floors = least(before + bulge, after + bulge), least(before, before + distributions.demand)
    at_edges = least(before, after)
    return at_edges, np.minimum(np.maximum(*floors), at_edges)


def _overlapping(distributions: TypeDistributions, blocks: list[int]) -> np.ndarray:
    """Mark the types that occur in more than one of `blocks`, counting equal blocks once."""
    rows = [slice(*distributions.starts[block : block + 2]) for block in blocks]
    distinct = {
        (
            distributions.entry_types[row].tobytes(),
            distributions.entry_probabilities[row].tobytes(),
        ): row
        for row in rows
    }
    held = np.concatenate([distributions.entry_types[row] for row in distinct.values()])
    return np.bincount(held, minlength=distributions.types) > 1
