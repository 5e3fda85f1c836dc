"""BFGS on the ratio of two smoothed values.

Probabilities and values are squares of the free parameters, so they reach exact zeros, and types
may cross. A type's probabilities are multiplied by its *rarity* and its value divided by it, so
that a long shot is as well scaled as any other type.

Worst cases sit on kinks. SciPy's line searches ask for the strong Wolfe condition and give up
there, whereas BFGS with the weak condition is known to follow them (Lewis and Overton).
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from adversary.smooth.adaptive import adaptive, graph
from adversary.smooth.nonadaptive import VISITS, offline, static
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel

# The rows of a walk. The last two hold an update that the inverse Hessian has yet to receive.
POINT, GRADIENT, DIRECTION, TRIAL, FRESH, _PRODUCT, _MOVED, _BENT = range(8)
_MOST_STEPS = 400  # at one temperature
_MOST_WORK = 1e8  # the same, in arithmetic
_PATIENCE = 6  # a descent goes on if this many laps like its last would pass the bar
_EXACT = 1e-200  # the unit that leaves a policy unsmoothed, for use as a benchmark


class Bfgs:
    """An instance that moves downhill on ``sides[0] / sides[1]``.

    A side is dp, static, prophet or ex-ante. `scale` is about the benchmark's value. Probabilities
    that are positive stay at least `least`, and positive values within a factor `spread`. What is 0
    stays 0.
    """

    def __init__(
        self,
        slots: int,
        order: str,
        sides: tuple[str, str],
        instance: tuple[Ints, Floats, Floats],
        scale: float,
        least: float = 0.0,
        spread: float | None = None,
    ) -> None:
        counts, rows, values = instance
        rarity = np.minimum(scale / np.maximum(values, 1e-300), 1.0)
        self._span = -1.0 if spread is None else math.log(spread)
        if spread is None:
            levels = np.sqrt(values * rarity * (slots / scale))
        else:
            lowest = values[values > 0].min(initial=np.inf)
            height = np.log(np.maximum(values / lowest, 1.0)) / max(self._span, 1e-300)
            levels = np.arcsin(np.sqrt(height.clip(1e-4, 1 - 1e-4))) * (values > 0)
        floors = least * (rows > 0)
        self.walk = np.zeros((8, rows.size + len(values)))
        spare = np.maximum(rows - floors, floors / 100) if least else rows
        self.walk[POINT, : rows.size] = np.sqrt(spare / rarity).ravel()
        self.walk[POINT, rows.size :] = levels
        self._inverse = np.eye(self.walk.shape[1])
        self._counts, self._ranks = counts, np.arange(len(values))
        # The instance, the slopes of each side, and the floors with the rarities beneath them.
        self._sheets = np.zeros((4, len(rows) + 1, len(values)))
        self._sheets[3, :-1], self._sheets[3, -1] = floors, rarity
        order = order if len(counts) > 1 else "given"
        self._policy, self._benchmark = (
            _bound(side, slots, counts, order, self._sheets[0], slopes)
            for side, slopes in zip(sides, self._sheets[1:3], strict=True)
        )
        work = self._inverse.size + sum(_work(side, slots, counts, order, values) for side in sides)
        self.cut_short = False  # whether the last run used up its steps
        self._steps = int(min(max(_MOST_WORK / work, 10), _MOST_STEPS))

    @property
    def instance(self) -> tuple[Ints, Floats, Floats]:
        """The counts, probabilities and values reached, with the types best first."""
        _place(self.walk, 0.0, self._sheets, self._ranks, self._span)
        return self._counts, self._sheets[0, :-1].copy(), self._sheets[0, -1].copy()

    def probe(self, length: float, temperature: float) -> tuple[float, float]:
        """The ratio and its slope at `length` along the direction. The gradient goes to `FRESH`."""
        walk, sheets, ranks, span = self.walk, self._sheets, self._ranks, self._span
        _place(walk, length, sheets, ranks, span)
        below = self._benchmark(temperature, _EXACT)
        if not 1e-100 < below < 1e100:
            return math.inf, 0.0
        ratio = self._policy(temperature, below) / below
        return ratio, _pull_back(walk, below, sheets, ranks, span)

    def run(self, temperature: float, bar: float = math.inf) -> float:
        """The smoothed ratio, once a few steps gain next to nothing, or too little for `bar`."""
        # Where a colder descent will follow, a rough answer is enough.
        warm = temperature > 1e-4
        tolerance, lap = max(temperature * (4e-3 if warm else 1e-3), 1e-10), 5 if warm else 8
        probe, walk, inverse = self.probe, self.walk, self._inverse
        ratio = earlier = probe(0.0, temperature)[0]
        slope, self.cut_short = _turn(walk, 0.0, inverse), False
        for step in range(1, self._steps + 1):
            if not -math.inf < slope < -1e-17:
                break
            low, high, length = 0.0, math.inf, 1.0
            for _ in range(25):
                found, onward = probe(length, temperature)
                if not found <= ratio + 1e-4 * length * slope:
                    high = length
                elif onward < 0.9 * slope:
                    low = length
                else:
                    break
                length = min(3 * low, (low + high) / 2) if low else high / 4
            else:
                break
            ratio, slope = found, _turn(walk, length, inverse)
            if step % lap == 0:
                if earlier - ratio < max(tolerance, (ratio - bar) / _PATIENCE):
                    break
                earlier = ratio
        else:
            self.cut_short = True
        return ratio


def _bound(
    side: str, k: int, counts: Ints, order: str, sheet: Floats, slopes: Floats
) -> Callable[[float, float], float]:
    """One side's value, as a function of the temperature and the unit."""
    if side == "dp":
        edges, shares = graph(tuple(counts.tolist()), order)
        return partial(adaptive, k, edges, shares, order == "chosen", sheet, slopes)
    if side == "static":
        return partial(static, k, counts, VISITS[order], sheet, slopes)
    return partial(offline, k, counts, side == "ex-ante", sheet, slopes)


def _work(side: str, k: int, counts: Ints, order: str, values: Floats) -> float:
    """About the arithmetic in one evaluation."""
    if side == "dp":
        return 20 * k * len(graph(tuple(counts.tolist()), order)[1])
    most = math.inf if side == "static" and order != "random" else 50  # then a block is one step
    agents = sum(min(count, most) for count in counts.tolist())
    return agents * k * len(values) * (25 if side == "static" else 2)


@kernel
def _place(walk: Floats, length: float, sheets: Floats, ranks: Ints, span: float) -> None:
    """Set the trial point and its instance. With `span` ≥ 0, values lie in [1, exp(span)]."""
    blocks, m = sheets.shape[1] - 1, sheets.shape[2]
    point, sheet, fixed = walk[TRIAL], sheets[0], sheets[3]
    for i in range(len(point)):
        point[i] = walk[POINT, i] + length * walk[DIRECTION, i] if length else walk[POINT, i]
    for rank in range(m):  # an insertion sort, as the ranks seldom change
        j = ranks[rank]
        w = point[blocks * m + j]
        r = w * w / fixed[blocks, j] if span < 0 or w == 0 else math.exp(span * math.sin(w) ** 2)
        while rank and r > sheet[blocks, rank - 1]:
            ranks[rank], sheet[blocks, rank] = ranks[rank - 1], sheet[blocks, rank - 1]
            rank -= 1
        ranks[rank], sheet[blocks, rank] = j, r
    for b in range(blocks):
        total, free = 1e-300, 1.0
        for j in range(m):
            total, free = total + fixed[blocks, j] * point[b * m + j] ** 2, free - fixed[b, j]
        free /= total
        for rank in range(m):
            j = ranks[rank]
            sheet[b, rank] = fixed[b, j] + free * fixed[blocks, j] * point[b * m + j] ** 2


@kernel
def _pull_back(walk: Floats, below: float, sheets: Floats, ranks: Ints, span: float) -> float:
    """The ratio's gradient, from both sides' slopes. Returns its slope along the direction."""
    blocks, m = sheets.shape[1] - 1, sheets.shape[2]
    point, gradient, fixed = walk[TRIAL], walk[FRESH], sheets[3]
    pull = 0.0  # the ratio, less the part that is due to a width in proportion to `below`
    for rank in range(m):
        pull += sheets[1, blocks, rank] * sheets[0, blocks, rank] / below
    for b in range(blocks):
        total, free, mean = 1e-300, 1.0, 0.0
        for rank in range(m):
            j = ranks[rank]
            gradient[b * m + j] = sheets[1, b, rank] - pull * sheets[2, b, rank]
            weight = fixed[blocks, j] * point[b * m + j] ** 2
            total, free = total + weight, free - fixed[b, j]
            mean += weight * gradient[b * m + j]
        lever, mean = 2 * free / (total * below), mean / total
        for j in range(m):
            at = b * m + j
            gradient[at] = lever * fixed[blocks, j] * point[at] * (gradient[at] - mean)
    for rank in range(m):
        j, r = ranks[rank], sheets[0, blocks, rank]
        w = point[blocks * m + j]
        lever = 2 * w / fixed[blocks, j] if span < 0 else r * span * math.sin(2 * w)
        net = sheets[1, blocks, rank] - pull * sheets[2, blocks, rank]
        gradient[blocks * m + j] = lever * net / below
    slope = 0.0
    for i in range(len(point)):
        slope += gradient[i] * walk[DIRECTION, i]
    return slope


@kernel
def _turn(walk: Floats, length: float, inverse: Floats) -> float:
    """Move to the trial point, and set the next direction. Returns the slope along it.

    The update from this step waits for the next call, so that `inverse` is swept only once.
    """
    old, new, direction = walk[GRADIENT], walk[FRESH], walk[DIRECTION]
    product, moved, bent = walk[_PRODUCT], walk[_MOVED], walk[_BENT]
    size = len(new)
    for i in range(size):
        product[i] = 0.0
    for i in range(size):
        along, across, pull, row = moved[i], bent[i], new[i], inverse[i]
        for j in range(size):
            entry = row[j] + along * bent[j] + across * moved[j]
            row[j] = entry
            product[j] += entry * pull
    curvature, stretch = 0.0, 0.0
    for i in range(size):
        bent[i] = product[i] + direction[i]  # the inverse times the change of gradient
        curvature += length * direction[i] * (new[i] - old[i])
        stretch += bent[i] * (new[i] - old[i])
    along, across, slope = 0.0, 0.0, 0.0
    for i in range(size):
        moved[i] = length * direction[i] / curvature if curvature > 0 else 0.0
        bent[i] = 0.5 * (curvature + stretch) * moved[i] - bent[i] if curvature > 0 else 0.0
        along, across = along + moved[i] * new[i], across + bent[i] * new[i]
    for i in range(size):
        direction[i] = -(product[i] + along * bent[i] + across * moved[i])
        slope += direction[i] * new[i]
        walk[POINT, i], old[i] = walk[TRIAL, i], new[i]
    return slope
