"""The optimum on streams, by integrating the marginal values.

Let time run back from a stream's end, counted in expected arrivals. With g(t) = E (R − t)⁺, the
value V_l of l slots and the marginal values d_l = V_l − V_{l−1} obey

    V_l' = g(d_l),    d_l' = g(d_l) − g(d_{l−1}),    g(d_0) = 0.

Dormand and Prince's method integrates this, with each step's error held below a share of V_l. The
method's own estimate can miss a kink of g, so each kink that is passed adds to it. A counted agent
is one Euler step of length 1. SciPy has the method, but without that term, and far slower.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel, step
from simulate.support.progress import report

# A row for each stage after the first; the last is the step itself.
_STAGES = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERRORS = (-71 / 57600, 0.0, 71 / 16695, -71 / 1920, 17253 / 339200, -22 / 525, 1 / 40)
_ONE = np.uint64(1)
_Band = tuple[Any, Any]  # the states that move, unsigned, which spares the check for negative ones
_STEPS_PER_CALL, _STATES_PER_CALL = 4096, 2 * 10**7  # short calls, so Ctrl-C is heard
_NO_STOPS = np.zeros(0)
# Rows of the working table. A state's g is linear, WORTH − MASS × d, while LOW ≤ d < HIGH.
_D, _V, _TRIAL, _SUM, _LOW, _HIGH, _MASS, _WORTH, _SLOPE, _KINK, _RATES = range(11)
# Where g bends by p within a step, the error is below 0.025 h p Δd. That is a bound rather than an
# estimate, so it is allowed twenty times the tolerance.
_KINK_WEIGHT = 0.025 / 20


class OdeSolution(NamedTuple):
    """`motion` has each stream's steps: when each ends, and what one price would lose in it."""

    marginals: Floats
    motion: dict[int, Floats]


def integrate(
    distributions: TypeDistributions,
    values: Floats,
    tolerance: float,
    times: Mapping[int, Floats] | None = None,
    prices: Floats | None = None,
) -> OdeSolution:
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
    return OdeSolution(work[_D, 1:].copy(), motion)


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
    # No marginal value passes the top value from below. Those that have reached it stop moving.
    first, ceiling = 1, law[0, 1] * (1 - (1e-15 if counted else tolerance / 10))
    for l in range(k + 1):
        taken[l], work[_LOW, l], work[_TRIAL, l] = 0, np.inf, work[_D, l]
    _relocate(law, work, taken, (_ONE, np.uint64(k + 1)), _RATES)
    bent, last = True, k
    while last and not work[_D, last]:
        last -= 1
    while True:
        while stop < len(stops) and stops[stop] <= now:
            stop += 1
            for l in range(k):
                record[len(record) - stop, l] = work[_D, l + 1]
        if now >= length or steps == len(log):
            break
        while first <= k and work[_D, first] >= ceiling:
            first += 1
        while last < k and work[_D, last + 1]:  # a step reaches seven states beyond the last
            last += 1
        end = stops[stop] if stop < len(stops) else length
        if first > k:
            now = end
            continue
        band, h = (np.uint64(first), np.uint64(min(max(last, first) + 8, k + 1))), 5.0
        if bent:
            for l in range(k + 1):
                work[_SLOPE, l] = work[_MASS, l]
        was_bent, bent = bent, False
        while True:  # for a counted agent, the first stage alone, which goes a fifth of the way
            if was_bent or bent:
                for l in range(k + 1):
                    work[_KINK, l] = 0.0
            if not counted:
                h = min(wanted, end - now, 2.5 / (work[_SLOPE, band[1] - _ONE] + 1e-300))
            for stage in range(1 if counted else 6):
                if _try(work, band, stage, h):
                    _relocate(law, work, taken, band, _RATES + stage + 1)
                    bent = True
            if counted:
                break
            error = _error(work, band, h, tolerance)
            if error > 1 or h < end - now:
                wanted = h * min(max(0.85 * (error + 1e-10) ** -0.22, 0.2), 4.0)
            if not error > 1:
                break
        now = now + 1 if counted else end if h >= end - now else now + h
        log[steps, 0], log[steps, 1] = now, h * _motion(work, band) if bent else 0.0
        _accept(work, band, h, ceiling, _RATES + (1 if counted else 6))
        steps += 1
    clock[0], clock[1], clock[2] = now, wanted, stop
    return steps


@step
def _try(work: Floats, band: _Band, stage: int, h: float) -> int:
    """One stage: its trial point, and g there. Return how many states have left their piece."""
    first, end = band
    work[_SUM, first - _ONE], strays = 0.0, 0
    _combine(work, band, stage)
    total, trial, rates = work[_SUM], work[_TRIAL], work[_RATES + stage + 1]
    for l in range(first, end):
        trial[l] = work[_D, l] + h * (total[l] - total[l - _ONE])
    for l in range(first, end):
        strays += (trial[l] < work[_LOW, l]) | (trial[l] >= work[_HIGH, l])
        rates[l] = work[_WORTH, l] - work[_MASS, l] * trial[l]
    return strays


@step
def _combine(work: Floats, band: _Band, stage: int) -> None:
    a, total = _STAGES[stage], work[_SUM]
    a0, a1, a2, a3, a4, a5 = a[0], a[1], a[2], a[3], a[4], a[5]
    if stage < 3:
        for l in range(band[0], band[1]):
            total[l] = a0 * work[_RATES, l] + a1 * work[_RATES + 1, l] + a2 * work[_RATES + 2, l]
        return
    for l in range(band[0], band[1]):
        early = a0 * work[_RATES, l] + a1 * work[_RATES + 1, l] + a2 * work[_RATES + 2, l]
        total[l] = (
            early + a3 * work[_RATES + 3, l] + a4 * work[_RATES + 4, l] + a5 * work[_RATES + 5, l]
        )


@step
def _relocate(law: Floats, work: Floats, taken: Ints, band: _Band, row: int) -> None:
    """Move each state that has left its linear piece to the right one, and mend its g in `row`."""
    for l in range(band[0], band[1]):
        trial = work[_TRIAL, l]
        if trial < work[_LOW, l] or trial >= work[_HIGH, l]:
            e = taken[l] or taken[l - _ONE]
            while law[0, e] <= trial:
                e -= 1
            while law[0, e + 1] > trial:
                e += 1
            passed = abs(law[1, e] - work[_MASS, l]) / max(abs(e - taken[l]), 1)
            work[_KINK, l] = max(work[_KINK, l], passed)
            taken[l], work[_HIGH, l], work[_LOW, l] = e, law[0, e], law[0, e + 1]
            work[_MASS, l], work[_WORTH, l] = law[1, e], law[2, e]
            work[row, l] = law[2, e] - law[1, e] * trial


@step
def _error(work: Floats, band: _Band, h: float, tolerance: float) -> float:
    """The largest error of a step in any V_l, as a share of the `tolerance` for it."""
    a, scale = _ERRORS, h / tolerance
    worst = np.int32(0)  # the largest of integers is found without a branch
    for l in range(band[0], band[1]):
        early = a[0] * work[_RATES, l] + a[2] * work[_RATES + 2, l] + a[3] * work[_RATES + 3, l]
        late = a[4] * work[_RATES + 4, l] + a[5] * work[_RATES + 5, l] + a[6] * work[_RATES + 6, l]
        kinks = _KINK_WEIGHT * work[_KINK, l] * abs(work[_TRIAL, l] - work[_D, l])
        share = (
            scale * (abs(early + late) + kinks) / (work[_V, l] + h * abs(work[_SUM, l]) + 1e-300)
        )
        worst = max(worst, np.int32(2**14 * min(share, 2.0**16)))
    return worst / 2**14


@step
def _motion(work: Floats, band: _Band) -> float:
    """Σ Δd × Δτ over a step, which measures what one price would lose in it."""
    moved = 0.0
    for l in range(band[0], band[1]):
        if work[_SLOPE, l] != work[_MASS, l]:
            moved += abs((work[_TRIAL, l] - work[_D, l]) * (work[_SLOPE, l] - work[_MASS, l]))
    return moved


@step
def _accept(work: Floats, band: _Band, h: float, ceiling: float, row: int) -> None:
    """Move to the trial point, whose g is in `row`."""
    d, values, rates, ends = work[_D], work[_V], work[_RATES], work[row]
    negligible = 1e-15 * max(d[1], work[_TRIAL, 1])
    for l in range(band[0], band[1]):
        new = min(work[_TRIAL, l], max(d[l], ceiling))  # errors must be free to cancel
        d[l] = new if new > negligible else d[l]
    for l in range(band[0], band[1]):
        values[l] += h * work[_SUM, l]
        rates[l] = ends[l]
