"""Minimising the DP's ratio over reduced instances, which bounds its open tight ratios from above.

For fixed numbers of agents in the blocks, the ratio is smooth, and L-BFGS-B follows its gradient.
The local minima differ in how many agents stand at each level, so agents are moved between levels
while that helps. Against ex-ante no head is needed: the valuations that solve the dual of the OCRS
LP consist of blocks alone. See `family` for these terms.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, takewhile

import numpy as np

from adversary.dual.reduced import shapes
from adversary.dual.reduced.family import (
    LEAST_RARITY,
    ReducedInstance,
    as_point,
    at_point,
    ratio_at,
)
from adversary.dual.witnesses import padded
from policies.built_in.dp import dp_value
from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance
from simulate.support.progress import report

MOST_SLOTS = 1000
_WORK = 3e9  # the most arithmetic operations for one stage: a second or two
_CALL = 10**5  # SciPy's overhead for one step, in the same unit
_LEAST_STEPS = 150  # a stage that cannot afford these is left out
_GAIN = 1e-11  # a smaller fall in the ratio is no improvement
_NEAR = 3e-5  # a rough descent that ends this near the best is run again to full precision


@lru_cache(maxsize=64)
def hard_instance(slots: int, agents: float, benchmark: str) -> tuple[float, Instance]:
    """The lowest ratio found for ``agents > slots``, and its instance.

    Beyond a size at which more agents barely matter, the further ones are given the value 0.
    """
    used = int(min(agents, max(4 * 10**6 // slots, min(1000 * slots, 2 * 10**8 // slots))))
    instance = shapes.as_instance(least(slots, used, benchmark))
    ratio = dp_value(instance) / benchmark_value(instance, benchmark)
    return ratio, instance if math.isinf(agents) else padded(instance, int(agents))


def least(slots: int, agents: int, benchmark: str, seed: int = 0) -> ReducedInstance:
    """The worst instance found: with blocks alone, then with a short head, then a full one."""
    local = _LocalSearch(benchmark)
    free = min(slots + 1, agents - 1)
    local.consider(min(shapes.starts(slots, agents - 1, benchmark), key=local.ratio))
    local.regroup()
    if benchmark == "prophet" and local.release(free):
        local.regroup()
        local.redraw(np.random.default_rng(seed))
        local.regroup()
        blocked = local.best
        local.release(agents - 1)
        local.prefer(blocked)
        local.prefer(shapes.absorbed(blocked))
    return local.best


def _cost(k: int, free: int) -> float:
    """About how many arithmetic operations one step takes, with `free` agents in the head."""
    return _CALL + 5 * (free + 1) ** 2 * k * k + 50 * k * k + 200 * free * k


class _LocalSearch:
    """The best instance so far, and the work that the current stage may still do."""

    best: ReducedInstance

    def __init__(self, benchmark: str) -> None:
        self.prophet = benchmark == "prophet"
        self.lowest = math.inf
        self.work = _WORK

    def consider(self, start: ReducedInstance) -> bool:
        """Descend from `start`, and say whether that gave a new best."""
        ratio, shape = self.tuned(start, 1e-7)
        if ratio < self.lowest + _NEAR:
            ratio, shape = self.tuned(shapes.unstuck(shape), 1e-14)
        if gained := ratio < self.lowest - _GAIN:
            self.lowest, self.best = ratio, shape
            report("Building a hard instance", 0, None, f"ratio {ratio:.7f}")
        return gained

    def release(self, free: int) -> bool:
        """Give the head `free` agents, and descend. Say whether that was affordable."""
        if affordable := _LEAST_STEPS * _cost(self.best.slots, free) <= _WORK:
            self.lowest = math.inf
            self.work = _WORK
            self.consider(shapes.freed(self.best, free))
        return affordable

    def prefer(self, simpler: ReducedInstance) -> None:
        """Adopt an instance that is easier to read, if its ratio is no higher."""
        ratio, shape = self.tuned(simpler, 1e-14)
        if ratio < self.lowest + _GAIN:
            self.best = shape

    def regroup(self) -> None:
        """Move agents between blocks, many at a time and then fewer, while that helps."""
        self.work = _WORK
        stride = max(int(self.best.counts.max()) // 4, 1)
        while stride:
            if not self._any_gain(self._regroupings(stride)):
                stride //= 2

    def redraw(self, random: np.random.Generator) -> None:
        """Restart from random heads, until many in a row have failed to improve."""
        k = self.best.slots
        gained = True
        # Local minima multiply with the slots, and most of all when there are few agents to each.
        few = len(self.best.head) + self.best.counts.sum() <= 2 * k + 1
        self.work = _WORK
        patience = _CALL * (1000 + k**6 / 4) * (4 if few else 1)
        while gained:
            spare = max(self.work - patience, 0)
            gained = self._any_gain(shapes.redrawn(self.best, random), spare)

    def _any_gain(self, starts: Iterator[ReducedInstance], spare: float = 0.0) -> bool:
        """Descend from each start until one improves, or only `spare` work is left."""
        return any(map(self.consider, takewhile(lambda _: self.work > spare, starts)))

    def ratio(self, shape: ReducedInstance) -> float:
        """The ratio of `shape`, without descending."""
        self.work -= _cost(shape.slots, len(shape.head))
        return ratio_at(as_point(shape), shape.slots, shape.levels, shape.counts, self.prophet)[0]

    def tuned(self, start: ReducedInstance, tolerance: float) -> tuple[float, ReducedInstance]:
        """The local minimum nearest to `start`, with its blocks' sizes fixed."""
        from scipy.optimize import minimize  # slow to import

        cost = _cost(start.slots, len(start.head))
        found = minimize(
            ratio_at,
            as_point(start),
            (start.slots, start.levels, start.counts, self.prophet),
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, 1)] * start.head.size + [(LEAST_RARITY, 40)] * len(start.counts),
            options={"ftol": tolerance, "gtol": 1e-9, "maxfun": max(self.work // cost, 20)},
        )
        self.work -= cost * (found.nfev + 5)
        return float(found.fun), at_point(found.x, start, self.prophet)

    def _regroupings(self, stride: int) -> Iterator[ReducedInstance]:
        """Moves of `stride` agents from one block to another, the most promising first."""
        shape = self.best
        blocks = len(self.best.counts)
        if self.work < 4 * blocks * _cost(shape.slots, len(shape.head)):
            return
        able = np.flatnonzero(shape.counts >= stride).tolist()
        fewer = [self.ratio(shapes.resized(shape, b, -stride)) for b in able]
        more = [self.ratio(shapes.resized(shape, b, stride)) for b in range(blocks)]
        guesses = np.add.outer(fewer, more)
        pairs = (divmod(at, blocks) for at in guesses.argsort(axis=None, kind="stable"))
        moves = ((able[source], to) for source, to in pairs if able[source] != to)
        # The guesses are rough where one agent is much of a block.
        for source, to in islice(moves, 30 if stride == 1 and shape.counts.max() < 50 else 2):
            yield shapes.resized(shapes.resized(shape, source, -stride), to, stride)
