"""Minimising the DP's ratio over the reduced family, which bounds the open cells from above.

For fixed counts the ratio is smooth, and L-BFGS-B follows its gradient. The local minima differ in
how many agents stand at each level, so agents are moved between levels while that helps. Against
ex-ante, blocks alone suffice: they are the valuations that solve the dual of the OCRS LP.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, takewhile

import numpy as np

from adversary.dual.reduced import shapes
from adversary.dual.reduced.family import LEAST_RARITY, Shape, as_point, at_point, ratio_at
from adversary.dual.witnesses import padded
from policies.built_in.dp import dp_value
from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance
from simulate.support.progress import report

MOST_SLOTS = 1000
_WORK = 3e9  # of each stage, in arithmetic: a second or two. Small sizes end long before it.
_CALL = 10**5  # the work that one step of SciPy's costs beside the kernel
_LEAST_STEPS = 150  # a stage that cannot afford these is left out
_GAIN = 1e-11
_NEAR = 3e-5  # a rough descent that ends this near the best is finished


@lru_cache(maxsize=64)
def hard_instance(slots: int, agents: float, benchmark: str) -> tuple[float, Instance]:
    """The lowest ratio found for ``agents > slots``, with its instance.

    Past a size at which more agents barely matter, the rest are worth nothing.
    """
    used = int(min(agents, max(4 * 10**6 // slots, min(1000 * slots, 2 * 10**8 // slots))))
    instance = shapes.as_instance(least(slots, used, benchmark))
    ratio = dp_value(instance) / benchmark_value(instance, benchmark)
    return ratio, instance if math.isinf(agents) else padded(instance, int(agents))


def least(slots: int, agents: int, benchmark: str, seed: int = 0) -> Shape:
    """Descend on blocks alone, then with the first agents set free, then with all of them."""
    descent, free = _Descent(benchmark), min(slots + 1, agents - 1)
    descent.consider(min(shapes.starts(slots, agents - 1, benchmark), key=descent.ratio))
    descent.regroup()
    if benchmark == "prophet" and descent.release(free):
        descent.regroup()
        descent.redraw(np.random.default_rng(seed))
        descent.regroup()
        blocked = descent.best
        descent.release(agents - 1)
        descent.prefer(blocked)
        descent.prefer(shapes.absorbed(blocked))
    return descent.best


def _cost(k: int, free: int) -> float:
    """About the arithmetic in one step."""
    return _CALL + 5 * (free + 1) ** 2 * k * k + 50 * k * k + 200 * free * k


class _Descent:
    """The best shape so far, and the work that is left for the stage at hand."""

    best: Shape

    def __init__(self, benchmark: str) -> None:
        self.prophet, self.lowest, self.work = benchmark == "prophet", math.inf, _WORK

    def consider(self, start: Shape) -> bool:
        """Descend from `start`, and say whether that gave a new best."""
        ratio, shape = self.tuned(start, 1e-7)
        if ratio < self.lowest + _NEAR:
            ratio, shape = self.tuned(shapes.unstuck(shape), 1e-14)
        if gained := ratio < self.lowest - _GAIN:
            self.lowest, self.best = ratio, shape
            report("Building a hard instance", 0, None, f"ratio {ratio:.7f}")
        return gained

    def release(self, free: int) -> bool:
        """Give the head this many agents, if that is affordable."""
        if affordable := _LEAST_STEPS * _cost(self.best.slots, free) <= _WORK:
            self.lowest, self.work = math.inf, _WORK
            self.consider(shapes.freed(self.best, free))
        return affordable

    def prefer(self, simpler: Shape) -> None:
        """Take a shape that is easier to read, if it is as good."""
        ratio, shape = self.tuned(simpler, 1e-14)
        if ratio < self.lowest + _GAIN:
            self.best = shape

    def regroup(self) -> None:
        """Move agents between blocks, many at a time and then fewer, while that helps."""
        self.work, stride = _WORK, max(int(self.best.counts.max()) // 4, 1)
        while stride:
            if not self._any_gain(self._regroupings(stride)):
                stride //= 2

    def redraw(self, random: np.random.Generator) -> None:
        """Try other heads, until many have failed in a row."""
        k, gained = self.best.slots, True
        # Local minima multiply with the slots, and most of all when there are few agents to each.
        few = len(self.best.head) + self.best.counts.sum() <= 2 * k + 1
        self.work, patience = _WORK, _CALL * (1000 + k**6 / 4) * (4 if few else 1)
        while gained:
            spare = max(self.work - patience, 0)
            gained = self._any_gain(shapes.redrawn(self.best, random), spare)

    def _any_gain(self, starts: Iterator[Shape], spare: float = 0.0) -> bool:
        return any(map(self.consider, takewhile(lambda _: self.work > spare, starts)))

    def ratio(self, shape: Shape) -> float:
        """The ratio as `shape` stands."""
        self.work -= _cost(shape.slots, len(shape.head))
        return ratio_at(as_point(shape), shape.slots, shape.levels, shape.counts, self.prophet)[0]

    def tuned(self, start: Shape, tolerance: float) -> tuple[float, Shape]:
        """The local minimum for these counts."""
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

    def _regroupings(self, stride: int) -> Iterator[Shape]:
        """Moves of `stride` agents from one block to another, the most promising first."""
        shape, blocks = self.best, len(self.best.counts)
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
