"""The optimum on streams, by integrating the marginal values.

Let time run back from a stream's end, counted in expected arrivals. With g(t) = E (R − t)⁺, the
value V_l of l slots and the marginal values d_l = V_l − V_{l−1} obey

    V_l' = g(d_l),    d_l' = g(d_l) − g(d_{l−1}),    g(d_0) = 0.

Dormand and Prince's method integrates this, with each step's error held below a share of V_l. The
method's own estimate can miss a kink of g, so each kink that is passed adds to it. A counted agent
is one Euler step of length 1. SciPy has the method, but without that term, and far slower.
"""

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np

from simulate.model.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel, step
from simulate.support.progress import report

# A row for each stage after the first; the last is the step itself. Then the weights of its error.
_STAGES = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [-71 / 57600, 0, 71 / 16695, -71 / 1920, 17253 / 339200, -22 / 525, 1 / 40],
    ]
)
_STEPS_PER_CALL, _STATES_PER_CALL = 4096, 2 * 10**7  # short calls, so Ctrl-C is heard
_NO_STOPS = np.zeros(0)
# Rows of the working table. A state's g is linear, WORTH − MASS × d, while LOW ≤ d < HIGH.
_D, _V, _TRIAL, _SUM, _LOW, _HIGH, _MASS, _WORTH, _SLOPE, _KINK, _RATES = range(11)
# Where g bends by p within a step, the error is below 0.025 h p Δd. That is a bound rather than an
# estimate, so it is allowed twenty times the tolerance.
_KINK_WEIGHT = 0.025 / 20


class Descent(NamedTuple):
    """`motion` has each stream's steps: when each ends, and what one price would lose in it."""

    marginals: Floats
    motion: dict[int, Floats]


def integrate(
    distributions: TypeDistributions,
    values: Floats,
    tolerance: float,
    times: Mapping[int, Floats] | None = None,
    prices: Floats | None = None,
) -> Descent:
    """Go back through all blocks, with each step's relative error below `tolerance`.

    The marginal values go into the rows of `prices`: after each counted agent, and at the rising
    `times` of each stream, which are shares of its length.
    """
    k, arrivals = distributions.capacity, distributions.arrivals.tolist()
    streams = (~np.isnan(cast(Floats, distributions.expected))).tolist()
    work, taken = np.zeros((_RATES + 7, k + 1)), np.zeros(k + 1, np.int64)
    log = np.empty((max(min(_STATES_PER_CALL // (k + 1), _STEPS_PER_CALL), 8), 2))
    record = np.empty((0, k)) if prices is None else prices
    motion, row, done, total = {}, len(record), 0.0, sum(arrivals)
    for b in range(distributions.blocks - 1, -1, -1):
        law, length, stops = _sums(distributions, values, b), float(arrivals[b]), _NO_STOPS
        if times is not None:
            stops = (1 - times[b][::-1]) * length if streams[b] else np.arange(length)
        clock = np.array([0.0, 0.05 if streams[b] else 0.0, 0.0])
        logs: list[Floats] = []
        while not logs or clock[0] < length:
            ours = record[row - len(stops) : row]
            steps = _advance(law, length, tolerance, stops, ours, clock, work, taken, log)
            logs.append(log[: steps * streams[b]].copy())
            if clock[0] < length:
                report("Dynamic program", done + clock[0], total)
        if streams[b]:
            motion[b] = np.concatenate(logs)
        row, done = row - len(stops), done + length
    return Descent(work[_D, 1:].copy(), motion)


def _sums(distributions: TypeDistributions, values: Floats, block: int) -> Floats:
    """Over a block's first e positive values: the least of them, their mass and their worth."""
    entries = slice(*distributions.starts[block : block + 2])
    own = values[distributions.entry_types[entries]]
    width = np.count_nonzero(own)
    chances, law = distributions.entry_probabilities[entries][:width], np.zeros((3, width + 2))
    law[0, 0], law[0, 1:-1], law[0, -1] = np.inf, own[:width], -np.inf
    law[1, 1:-1], law[2, 1:-1] = chances.cumsum(), (chances * own[:width]).cumsum()
    return law


@kernel
def _advance(
    law: Floats,
    length: float,
    tolerance: float,
    stops: Floats,
    record: Floats,
    clock: Floats,
    work: Floats,
    taken: Ints,
    log: Floats,
) -> int:
    """Step until the block's start, or until `log` is full. Return the number of steps.

    `clock` holds the time, the next step's length (0 for counted agents) and the stops passed.
    """
    now, wanted, stop, steps = clock[0], clock[1], int(clock[2]), 0
    k, counted = len(taken) - 1, wanted == 0
    ceiling = law[0, 1] * (1 - 1e-12)  # no marginal value passes the top value from below
    for l in range(k + 1):
        taken[l], work[_LOW, l], work[_TRIAL, l] = 0, np.inf, work[_D, l]
    first = 1  # the states before it have stopped moving
    _rates(law, work, taken, first, _RATES)
    while True:
        while stop < len(stops) and stops[stop] <= now:
            stop += 1
            for l in range(k):
                record[len(record) - stop, l] = work[_D, l + 1]
        if now >= length or steps == len(log):
            break
        while first <= k and work[_D, first] >= ceiling:
            first += 1
        end = stops[stop] if stop < len(stops) else length
        if first > k:
            now = end
            continue
        for l in range(first, k + 1):
            work[_SLOPE, l] = work[_MASS, l]
        h, error = 1.0, 0.0
        if counted:
            _try(law, work, taken, first, 0, 5.0)  # the first stage goes a fifth of the way
        else:
            while True:
                h = min(wanted, end - now, 2.5 / max(work[_SLOPE, k], 1e-300))  # stays stable
                for l in range(first, k + 1):
                    work[_KINK, l] = 0.0
                for stage in range(6):
                    _try(law, work, taken, first, stage, h)
                error = _error(work, first, h) / tolerance
                if error > 1 or h < end - now:
                    wanted = h * min(max(0.8 * (error + 1e-10) ** -0.25, 0.2), 4.0)
                if not error > 1:
                    break
        now = end if h >= end - now else now + h
        log[steps, 0] = now
        log[steps, 1] = h * _accept(
            work, first, 5.0 if counted else h, ceiling, 1 if counted else 6
        )
        steps += 1
    clock[0], clock[1], clock[2] = now, wanted, stop
    return steps


@step
def _rates(law: Floats, work: Floats, taken: Ints, first: int, row: int) -> None:
    """g at the trial point. Few states leave their linear piece, so all are tried on it first."""
    trial, low, high = work[_TRIAL, first:], work[_LOW, first:], work[_HIGH, first:]
    mass, worth, rates = work[_MASS, first:], work[_WORTH, first:], work[row, first:]
    strays = 0
    for l in range(len(trial)):
        strays += (trial[l] < low[l]) | (trial[l] >= high[l])
        rates[l] = worth[l] - mass[l] * trial[l]
    l = 0
    while strays:
        if trial[l] < low[l] or trial[l] >= high[l]:
            e = taken[first + l] or taken[first + l - 1]
            while law[0, e] <= trial[l]:
                e -= 1
            while law[0, e + 1] > trial[l]:
                e += 1
            passed = abs(law[1, e] - mass[l]) / max(abs(e - taken[first + l]), 1)
            work[_KINK, first + l] = max(work[_KINK, first + l], passed)
            taken[first + l], high[l], low[l] = e, law[0, e], law[0, e + 1]
            mass[l], worth[l] = law[1, e], law[2, e]
            rates[l] = worth[l] - mass[l] * trial[l]
            strays -= 1
        l += 1


@step
def _try(law: Floats, work: Floats, taken: Ints, first: int, stage: int, h: float) -> None:
    """One stage: its trial point, and g there."""
    total, trial, start = work[_SUM, first:], work[_TRIAL, first:], work[_D, first:]
    _combine(work, first, stage, total)
    work[_SUM, first - 1] = 0.0
    before = work[_SUM, first - 1 :]
    for l in range(len(total)):
        trial[l] = start[l] + h * (total[l] - before[l])
    _rates(law, work, taken, first, _RATES + stage + 1)


@step
def _combine(work: Floats, first: int, stage: int, total: Floats) -> None:
    rates, weight = work[_RATES, first:], _STAGES[stage, 0]
    for l in range(len(total)):
        total[l] = weight * rates[l]
    for earlier in range(1, stage + 1):
        rates, weight = work[_RATES + earlier, first:], _STAGES[stage, earlier]
        for l in range(len(total)):
            total[l] += weight * rates[l]


@step
def _error(work: Floats, first: int, h: float) -> float:
    """The largest error of a step in any V_l, as a share of it."""
    errors, values, gains = work[_RATES + 1, first:], work[_V, first:], work[_SUM, first:]
    _combine(work, first, 6, errors)  # the second stage's rates have no weight in this
    kinks, trial, start = work[_KINK, first:], work[_TRIAL, first:], work[_D, first:]
    worst, scale = 0.0, 1.0
    for l in range(len(errors)):
        error = abs(errors[l]) + _KINK_WEIGHT * kinks[l] * abs(trial[l] - start[l])
        value = values[l] + h * abs(gains[l])
        if error * scale > worst * value:
            worst, scale = error, value
    return h * worst / scale


@step
def _accept(work: Floats, first: int, h: float, ceiling: float, last: int) -> float:
    """Move to the trial point. Return Σ Δd × Δτ, which measures what one price would lose."""
    d, values, trial = work[_D, first:], work[_V, first:], work[_TRIAL, first:]
    gains, rates, ends = work[_SUM, first:], work[_RATES, first:], work[_RATES + last, first:]
    slope, mass, moved = work[_SLOPE, first:], work[_MASS, first:], 0.0
    for l in range(len(d)):
        if slope[l] != mass[l]:
            moved += abs((trial[l] - d[l]) * (slope[l] - mass[l]))
    for l in range(len(d)):
        new = max(d[l], min(trial[l], ceiling))
        d[l] = new if new > 1e-100 * ceiling else 0.0  # subnormal numbers are slow
        values[l] += h * gains[l]
        rates[l] = ends[l]
    return moved
