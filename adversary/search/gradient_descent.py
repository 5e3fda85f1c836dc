"""The local polish: BFGS on the smoothed ratio, while the temperature falls.

Worst cases sit on kinks. SciPy's line searches ask for the strong Wolfe condition and give up
there, whereas BFGS with the weak condition is known to follow them (Lewis and Overton).
"""

import math
from collections.abc import Callable

import numpy as np

from adversary.search.problem import Problem
from adversary.search.sketch import Sketch
from adversary.search.smooth import FUNCTIONALS, decode, smooth_ratio
from simulate.support.arrays import Floats
from simulate.support.kernels import kernel

_COLDEST = 3e-8
_COOLING = 8.0
_MOST_STEPS = 400  # at one temperature
_MOST_WORK = 1e8  # the same, in arithmetic


def polish(
    problem: Problem, sketch: Sketch, guide: str, temperature: float, to_beat: float = math.inf
) -> tuple[float, Sketch]:
    """Descend on the ratio of the policy `guide`. Give up once `to_beat` is out of reach."""
    rows, values = sketch.rows, sketch.values
    floors = np.where(rows > 0, problem.min_probability, 0.0)
    rarity = np.minimum(sketch.scale(problem.slots) / np.maximum(values, 1e-300), 1.0)
    span = -1.0 if problem.spread is None else math.log(problem.spread)
    if problem.spread is None:
        levels = np.sqrt(values * rarity / sketch.scale(problem.slots) * problem.slots)
    else:
        height = np.log(np.maximum(values / sketch.least_value, 1.0)) / max(span, 1e-300)
        levels = np.arcsin(np.sqrt(height.clip(1e-4, 1 - 1e-4))) * (values > 0)
    spare = np.where(rows > 0, np.maximum(rows - floors, 0.01 * floors), 0.0)
    point = np.append(np.sqrt(spare / rarity), levels)
    owner = np.repeat(np.arange(len(rows)), sketch.counts)
    kinds = FUNCTIONALS.index(guide), FUNCTIONALS.index(problem.smooth_benchmark)
    fixed = problem.slots, owner, floors, rarity, span, *kinds

    def objective(at: Floats, gradient: Floats) -> float:
        return smooth_ratio(at, gradient, temperature, *fixed)

    work = len(point) ** 2 + len(owner) * problem.slots * len(values) * (5 + 20 * kinds[0])
    steps = int(min(max(_MOST_WORK / work, 10), _MOST_STEPS))
    inverse = np.eye(len(point))
    while True:
        ratio, point = _bfgs(objective, point, inverse, steps, max(temperature * 1e-3, 1e-10))
        if temperature <= _COLDEST or not ratio - 1.5 * temperature < to_beat:
            break
        temperature /= _COOLING
    rows, values = np.empty_like(rows), np.empty_like(values)
    decode(point, floors, rarity, span, rows, values)
    return ratio, Sketch(sketch.counts, rows, values)


def _bfgs(
    objective: Callable[[Floats, Floats], float],
    point: Floats,
    inverse: Floats,
    steps: int,
    tolerance: float,
) -> tuple[float, Floats]:
    """Minimise until eight steps gain less than `tolerance`. `inverse` Hessian is kept up."""
    gradient, fresh, direction = np.zeros((3, len(point)))
    value = objective(point, gradient)
    slope = _turn(inverse, direction, 0.0, gradient, gradient)
    earlier = value
    for step in range(1, steps + 1):
        if not -math.inf < slope < -1e-17:
            break
        low, high, length = 0.0, math.inf, 1.0
        for _ in range(25):
            trial = point + length * direction
            found = objective(trial, fresh)
            if not found <= value + 1e-4 * length * slope:
                high = length
            elif fresh.dot(direction) < 0.9 * slope:
                low = length
            else:
                break
            length = 3 * low if math.isinf(high) else low + (high - low) * (0.5 if low else 0.25)
        else:
            break
        slope = _turn(inverse, direction, length, gradient, fresh)
        point, value, gradient, fresh = trial, found, fresh, gradient
        if step % 8 == 0:
            if earlier - value < tolerance:
                break
            earlier = value
    return value, point


@kernel
def _turn(inverse: Floats, direction: Floats, length: float, old: Floats, new: Floats) -> float:
    """Update `inverse` for a step of `length`, and set the next direction. Returns its slope."""
    size = len(direction)
    bent = np.zeros(size)
    for i in range(size):
        change = new[i] - old[i]
        for j in range(size):
            bent[j] += inverse[i, j] * change
    curvature, stretch = 0.0, 0.0
    for i in range(size):
        curvature += length * direction[i] * (new[i] - old[i])
        stretch += bent[i] * (new[i] - old[i])
    moved = np.zeros(size)
    for i in range(size):
        if curvature > 0:
            moved[i] = length * direction[i] / curvature
            bent[i] = 0.5 * (curvature + stretch) * moved[i] - bent[i]
        direction[i] = 0.0
    for i in range(size):
        along, across, pull = moved[i], bent[i], new[i]
        for j in range(size):
            inverse[i, j] += along * bent[j] + across * moved[j]
            direction[j] -= inverse[i, j] * pull
    slope = 0.0
    for i in range(size):
        slope += direction[i] * new[i]
    return slope
