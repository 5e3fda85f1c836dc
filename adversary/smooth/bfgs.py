"""BFGS descent on the ratio of two smoothed values.

The free parameters are the square roots of the probabilities and of the values. So both can reach
exact zeros, and two types may change places. A type's probabilities are multiplied by its *rarity*
and its value is divided by it, so that a long shot (a huge value with a tiny chance) is as well
scaled as any other type.

Worst cases sit on kinks. SciPy's line searches ask for the strong Wolfe condition and give up
there, whereas BFGS with the weak condition is known to follow them (Lewis and Overton, "Nonsmooth
optimization via quasi-Newton methods", 2013).

A step makes four calls to kernels, and each argument costs time. So the descent's vectors are the
rows of one array, and its matrices are the layers of another.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from adversary.smooth.orders import SearchOrder, search_order
from adversary.smooth.smoothed_benchmarks import smoothed_benchmark
from adversary.smooth.smoothed_dp import smoothed_dp
from adversary.smooth.smoothed_static import smoothed_static
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import in_place_kernel

# The rows of `vectors`. The inverse Hessian has yet to receive the update u vᵀ + v uᵀ.
POINT, GRADIENT, DIRECTION, TRIAL_POINT, TRIAL_GRADIENT, _PRODUCT, _UPDATE_U, _UPDATE_V = range(8)
# The layers of `matrices`. The last has the least probabilities, and under them the rarities.
_INSTANCE, _POLICY_GRADIENT, _BENCHMARK_GRADIENT, _CONSTANTS = range(4)

_MOST_STEPS = 400  # at one temperature
_MOST_WORK = 1e8  # the same limit, in arithmetic operations
_PATIENCE = 6  # a descent goes on if this many rounds as good as its last would reach the target
_UNSMOOTHED = 1e-200  # the unit for a policy that serves as the benchmark

SmoothedValue = Callable[[float, float], float]  # of the temperature and the unit


class Bfgs:
    """An instance that moves downhill on ``sides[0] / sides[1]``.

    A side is dp, static, prophet or ex-ante. `instance` holds the counts, probabilities and values
    to start from, and `scale` is about the benchmark's value there. Probabilities that are
    positive stay at least `least`, and positive values within a factor `spread`. What is 0 stays 0.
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
        self._log_spread = -1.0 if spread is None else math.log(spread)
        if spread is None:
            value_parameters = np.sqrt(values * rarity * (slots / scale))
        else:
            lowest = values[values > 0].min(initial=np.inf)
            height = np.log(np.maximum(values / lowest, 1.0)) / max(self._log_spread, 1e-300)
            value_parameters = np.arcsin(np.sqrt(height.clip(1e-4, 1 - 1e-4))) * (values > 0)
        floors = least * (rows > 0)
        spare = np.maximum(rows - floors, floors / 100) if least else rows

        self.vectors = np.zeros((8, rows.size + len(values)))
        self.vectors[POINT, : rows.size] = np.sqrt(spare / rarity).ravel()
        self.vectors[POINT, rows.size :] = value_parameters
        self._inverse_hessian = np.eye(self.vectors.shape[1])
        self._counts = counts
        self._ranking = np.arange(len(values))  # the types, best first
        self._matrices = np.zeros((4, len(rows) + 1, len(values)))
        self._matrices[_CONSTANTS] = np.vstack([floors, rarity])

        arrival = search_order(order, identical_agents=len(counts) == 1)
        side = partial(_side, slots, counts, arrival, self._matrices[_INSTANCE])
        self._policy, policy_work = side(sides[0], self._matrices[_POLICY_GRADIENT])
        self._benchmark, benchmark_work = side(sides[1], self._matrices[_BENCHMARK_GRADIENT])
        work = self._inverse_hessian.size + policy_work + benchmark_work
        self._steps = int(min(max(_MOST_WORK / work, 10), _MOST_STEPS))
        self.cut_short = False  # whether the last run used up its steps

    @property
    def instance(self) -> tuple[Ints, Floats, Floats]:
        """The counts, probabilities and values reached, with the types best first."""
        _set_trial(self.vectors, 0.0, self._matrices, self._ranking, self._log_spread)
        matrix = self._matrices[_INSTANCE]
        return self._counts, matrix[:-1].copy(), matrix[-1].copy()

    def probe(self, length: float, temperature: float) -> tuple[float, float]:
        """The ratio and its slope, `length` along the direction. It also sets `TRIAL_GRADIENT`."""
        vectors, matrices, ranking = self.vectors, self._matrices, self._ranking
        _set_trial(vectors, length, matrices, ranking, self._log_spread)
        benchmark = self._benchmark(temperature, _UNSMOOTHED)
        if not 1e-100 < benchmark < 1e100:
            return math.inf, 0.0
        ratio = self._policy(temperature, benchmark) / benchmark
        return ratio, _chain_rule(vectors, benchmark, matrices, ranking, self._log_spread)

    def run(self, temperature: float, target: float = math.inf) -> float:
        """Descend, and return the smoothed ratio.

        It stops once a round of steps gains next to nothing, or too little to get below `target`.
        """
        rough = temperature > 1e-4  # a colder descent will follow
        tolerance = max(temperature * (4e-3 if rough else 1e-3), 1e-10)
        round_length = 5 if rough else 8
        probe = self.probe
        ratio = round_start = probe(0.0, temperature)[0]
        slope = _advance(self.vectors, 0.0, self._inverse_hessian)
        self.cut_short = False
        for step in range(1, self._steps + 1):
            if not -math.inf < slope < -1e-17:
                break
            too_short = 0.0
            too_long = math.inf
            length = 1.0
            for _ in range(25):  # a line search for the weak Wolfe conditions
                found, slope_there = probe(length, temperature)
                if not found <= ratio + 1e-4 * length * slope:
                    too_long = length
                elif slope_there < 0.9 * slope:
                    too_short = length
                else:
                    break
                middle = (too_short + too_long) / 2
                length = min(3 * too_short, middle) if too_short else too_long / 4
            else:
                break
            ratio = found
            slope = _advance(self.vectors, length, self._inverse_hessian)
            if step % round_length == 0:
                if round_start - ratio < max(tolerance, (ratio - target) / _PATIENCE):
                    break
                round_start = ratio
        else:
            self.cut_short = True
        return ratio


def _side(
    k: int, counts: Ints, order: SearchOrder, matrix: Floats, name: str, gradient: Floats
) -> tuple[SmoothedValue, float]:
    """One side of the ratio, and about how many arithmetic operations an evaluation takes."""
    types = matrix.shape[1]
    if name == "dp":
        edges, shares = order.graph(tuple(counts.tolist()))
        value = partial(smoothed_dp, k, edges, shares, order.maximises, matrix, gradient)
        return value, 20 * k * len(edges)
    if name == "static":
        steps = sum(min(count, order.steps_per_block) for count in counts.tolist())
        value = partial(smoothed_static, k, counts, order.code, matrix, gradient)
        return value, 25 * steps * k * types
    steps = sum(min(count, 50) for count in counts.tolist())  # a large block is one convolution
    value = partial(smoothed_benchmark, k, counts, name == "ex-ante", matrix, gradient)
    return value, 2 * steps * k * types


@in_place_kernel
def _set_trial(
    vectors: Floats, length: float, matrices: Floats, ranking: Ints, log_spread: float
) -> None:
    """Set the trial point, and its instance. If `log_spread` ≥ 0, values lie in [1, spread]."""
    blocks = matrices.shape[1] - 1
    m = matrices.shape[2]
    point = vectors[TRIAL_POINT]
    matrix = matrices[_INSTANCE]
    floors, rarity = matrices[_CONSTANTS], matrices[_CONSTANTS, blocks]
    for i in range(len(point)):
        start = vectors[POINT, i]
        point[i] = start + length * vectors[DIRECTION, i] if length else start
    for rank in range(m):  # an insertion sort, as the ranking seldom changes
        j = ranking[rank]
        w = point[blocks * m + j]
        unbounded = log_spread < 0 or w == 0
        r = w * w / rarity[j] if unbounded else math.exp(log_spread * math.sin(w) ** 2)
        while rank and r > matrix[blocks, rank - 1]:
            ranking[rank] = ranking[rank - 1]
            matrix[blocks, rank] = matrix[blocks, rank - 1]
            rank -= 1
        ranking[rank] = j
        matrix[blocks, rank] = r
    for b in range(blocks):
        total = 1e-300
        free = 1.0  # the probability that the floors leave to share out
        for j in range(m):
            total += rarity[j] * point[b * m + j] ** 2
            free -= floors[b, j]
        free /= total
        for rank in range(m):
            j = ranking[rank]
            matrix[b, rank] = floors[b, j] + free * rarity[j] * point[b * m + j] ** 2


@in_place_kernel
def _chain_rule(
    vectors: Floats, benchmark: float, matrices: Floats, ranking: Ints, log_spread: float
) -> float:
    """Set the ratio's gradient in the free parameters, and return its slope along the direction."""
    blocks = matrices.shape[1] - 1
    m = matrices.shape[2]
    point, gradient = vectors[TRIAL_POINT], vectors[TRIAL_GRADIENT]
    of_policy, of_benchmark = matrices[_POLICY_GRADIENT], matrices[_BENCHMARK_GRADIENT]
    values = matrices[_INSTANCE, blocks]
    floors, rarity = matrices[_CONSTANTS], matrices[_CONSTANTS, blocks]
    # The quotient rule would use the ratio itself. But the width of the smoothing grows with the
    # benchmark too, and by Euler's theorem the two effects come to Σ r_j ∂V/∂r_j / benchmark.
    ratio = 0.0
    for rank in range(m):
        ratio += of_policy[blocks, rank] * values[rank] / benchmark
    for b in range(blocks):
        total = 1e-300
        free = 1.0
        mean = 0.0
        for rank in range(m):
            j = ranking[rank]
            gradient[b * m + j] = of_policy[b, rank] - ratio * of_benchmark[b, rank]
            weight = rarity[j] * point[b * m + j] ** 2
            total += weight
            free -= floors[b, j]
            mean += weight * gradient[b * m + j]
        mean /= total
        factor = 2 * free / (total * benchmark)
        for j in range(m):
            at = b * m + j
            gradient[at] = factor * rarity[j] * point[at] * (gradient[at] - mean)
    for rank in range(m):
        j = ranking[rank]
        w = point[blocks * m + j]
        if log_spread < 0:
            factor = 2 * w / rarity[j]
        else:
            factor = values[rank] * log_spread * math.sin(2 * w)
        net = of_policy[blocks, rank] - ratio * of_benchmark[blocks, rank]
        gradient[blocks * m + j] = factor * net / benchmark
    slope = 0.0
    for i in range(len(point)):
        slope += gradient[i] * vectors[DIRECTION, i]
    return slope


@in_place_kernel
def _advance(vectors: Floats, length: float, inverse_hessian: Floats) -> float:
    """Move to the trial point, set the next direction, and return the slope along it.

    With s the step, y the change of gradient and H the inverse Hessian, the BFGS update is
    u vᵀ + v uᵀ, where u = s / (s·y) and v = (s·y + y·Hy) u / 2 − Hy. It is added to H in the next
    call, so that each call sweeps H only once.
    """
    old, new = vectors[GRADIENT], vectors[TRIAL_GRADIENT]
    direction, product = vectors[DIRECTION], vectors[_PRODUCT]
    u, v = vectors[_UPDATE_U], vectors[_UPDATE_V]
    size = len(new)
    for i in range(size):
        product[i] = 0.0
    for i in range(size):  # add the last update to H, and multiply H by the new gradient
        u_i, v_i, new_i = u[i], v[i], new[i]
        row = inverse_hessian[i]
        for j in range(size):
            entry = row[j] + u_i * v[j] + v_i * u[j]
            row[j] = entry
            product[j] += entry * new_i
    s_y = y_h_y = 0.0
    for i in range(size):
        v[i] = product[i] + direction[i]  # Hy
        s_y += length * direction[i] * (new[i] - old[i])
        y_h_y += v[i] * (new[i] - old[i])
    u_new = v_new = 0.0
    for i in range(size):
        u[i] = length * direction[i] / s_y if s_y > 0 else 0.0
        v[i] = 0.5 * (s_y + y_h_y) * u[i] - v[i] if s_y > 0 else 0.0
        u_new += u[i] * new[i]
        v_new += v[i] * new[i]
    slope = 0.0
    for i in range(size):
        direction[i] = -(product[i] + u_new * v[i] + v_new * u[i])
        slope += direction[i] * new[i]
        vectors[POINT, i] = vectors[TRIAL_POINT, i]
        old[i] = new[i]
    return slope
