"""Who watches a chunk of simulated paths: rules, callbacks and the prophet.

Each sees the agents slab by slab and then gives its total on every path. The loops run across
paths, without branches, so that the compiler vectorises them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from simulate.arrays import Floats, Ints
from simulate.kernels import kernel
from simulate.online import Callback, play_paths
from simulate.rules import Rule, Threshold, check_fits, components
from simulate.sampling import Sampler, Slab

_SORTED_SLOTS = 16  # up to here the prophet keeps sorted lists; beyond, heaps


class Player(Protocol):
    """One contender on one chunk of paths."""

    def see(self, slab: Slab) -> None:
        """Meet the next agents."""

    def totals(self) -> Floats:
        """What was collected on each path."""


# Starts a player, given the number of paths and a seed for its own coins.
Entrant = Callable[[int, int], Player]


def entrant(sampler: Sampler, plan: Rule | Callback | None) -> Entrant:
    """Prepare a rule, a callback, or the prophet (None) for play."""
    slots = sampler.instance.distributions.capacity
    if plan is None:
        return lambda paths, _: _Prophet(slots, paths)
    if isinstance(plan, Callback):
        return lambda _, seed: _Online(sampler, plan, seed)
    check_fits(plan, sampler.instance.distributions)
    parts = [(w, isinstance(rule, Threshold), sampler.bars(rule)) for w, rule in components(plan)]
    return lambda paths, seed: _Rules(parts, slots, paths, seed)


class _Rules:
    def __init__(
        self, parts: list[tuple[float, bool, Floats]], slots: int, paths: int, seed: int
    ) -> None:
        self._parts = parts
        self._totals = np.zeros(paths)
        self._left = np.full((len(parts), paths), slots, np.int32)
        if len(parts) > 1:  # on each path, only the part that is drawn gets any slots
            weights = [weight for weight, _, _ in parts]
            drawn = np.random.default_rng(seed).choice(len(parts), paths, p=weights)
            self._left *= drawn == np.arange(len(parts))[:, None]

    def see(self, slab: Slab) -> None:
        for (_, static, bars), left in zip(self._parts, self._left, strict=True):
            rows = slab.blocks if static else slab.agents
            _accept(bars, rows, static, slab.quantiles, slab.values, left, self._totals)

    def totals(self) -> Floats:
        return self._totals


class _Prophet:
    def __init__(self, slots: int, paths: int) -> None:
        self._sorted = slots <= _SORTED_SLOTS
        self._best = np.zeros((slots, paths) if self._sorted else (paths, slots))
        self._scratch = np.zeros((2, paths) if self._sorted else paths)

    def see(self, slab: Slab) -> None:
        (_keep_sorted if self._sorted else _keep_heaps)(slab.values, self._best, self._scratch)

    def totals(self) -> Floats:
        return self._best.sum(axis=0 if self._sorted else 1)


class _Online:
    def __init__(self, sampler: Sampler, callback: Callback, seed: int) -> None:
        self._sampler, self._callback, self._seed = sampler, callback, seed
        self._values: list[Floats] = []
        self._types: list[Ints] = []

    def see(self, slab: Slab) -> None:
        self._values.append(slab.values.copy())
        self._types.append(self._sampler.types(slab))

    def totals(self) -> Floats:
        values, types = np.concatenate(self._values), np.concatenate(self._types)
        rng = np.random.default_rng(self._seed)
        return play_paths(self._callback, self._sampler.instance, values, types, rng)


@kernel
def _accept(
    bars: Floats,
    rows: Ints,
    static: bool,
    quantiles: Floats,
    values: Floats,
    left: NDArray[np.int32],
    totals: Floats,
) -> None:
    hopeful = np.empty(len(totals), np.uint32)
    for row in range(len(rows)):
        own, draws, worth = bars[rows[row]], quantiles[row], values[row]
        if static:
            bar = own[1]
            for path in range(len(draws)):
                taken = (draws[path] < bar) & (left[path] > 0)
                left[path] -= taken
                totals[path] += taken * worth[path]
        else:  # few draws clear even the loosest bar, so list those first
            loosest, count = own.max(), np.uint64(0)
            for path in range(len(draws)):
                hopeful[count] = path
                count += np.uint64(draws[path] < loosest)
            for at in hopeful[:count]:
                taken = draws[at] < own[np.uint32(left[at])]
                left[at] -= taken
                totals[at] += taken * worth[at]


@kernel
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


@kernel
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
