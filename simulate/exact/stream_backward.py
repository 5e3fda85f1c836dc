"""The optimum on Poisson streams, by integrating the marginal values back through time.

Let time run back from a stream's end, counted in expected arrivals. With g(t) = E (R − t)⁺, the
value V_l of l slots and the marginal values d_l = V_l − V_{l−1} obey

    V_l' = g(d_l),    d_l' = g(d_l) − g(d_{l−1}),    g(d_0) = 0.

The Runge–Kutta method of Dormand and Prince integrates this, and keeps each step's error below a
share of V_l. But g is piecewise linear, with a kink at each value, and the method's own estimate of
the error can miss a kink. So each kink that a step passes adds to the estimate. SciPy has the
method, but without that term, and is far slower.

A counted agent among the streams is one Euler step of length 1, which is exact.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import CheckError
from simulate.support.kernels import Index, in_place_kernel, step
from simulate.support.progress import report

# The Butcher tableau, with a row for each stage after the first. The last row is the step itself.
_TABLEAU = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR_WEIGHTS = np.array(
    [-71 / 57600, 0, 71 / 16695, -71 / 1920, 17253 / 339200, -22 / 525, 1 / 40]
)
_STAGES = 6
# Where the slope of g changes by p within a step of length h, the error is below 0.025 h p Δd. That
# is a bound rather than an estimate, so it is allowed twenty times the tolerance.
_KINK_WEIGHT = 0.025 / 20
_STEPS_PER_CALL = 4096  # calls are short, so that Ctrl-C is heard
_STATES_PER_CALL = 2 * 10**7
_NO_STOPS = np.zeros(0)
_ONE = np.uint64(1)

# The working table has a column for each number of slots left, and these rows.
(
    _MARGINAL,  # d_l
    _VALUE,  # V_l
    _TRIAL,  # d_l at the current stage
    _MEAN_RATE,  # the weighted sum of earlier stages' rates that leads there
    _LOW,  # while LOW <= d_l < HIGH, g is linear: WORTH − MASS × d_l
    _HIGH,
    _MASS,
    _WORTH,
    _FIRST_MASS,  # MASS at the start of the step
    _KINK,  # the largest change of slope that the step has passed
    _RATES,  # the first of seven rows: g(d_l) at each stage
) = range(11)


class StepLog(NamedTuple):
    """The integrator's steps in one stream, from which a rule's own steps of time are chosen."""

    ends: Floats  # counted back from the stream's end, in expected arrivals
    losses: Floats  # a measure of what one price for the whole step would lose


class OdeSolution(NamedTuple):
    """The marginal values at the start, and by block, each stream's log."""

    marginals: Floats
    logs: dict[int, StepLog]


class _Pieces(NamedTuple):
    """The linear pieces of a block's g. Piece e accepts the block's e best values."""

    least: Floats  # the least of those values
    mass: Floats  # their probability
    worth: Floats


def integrate(
    distributions: TypeDistributions,
    values: Floats,
    tolerance: float,
    times: Mapping[int, Floats] | None = None,
    prices: Floats | None = None,
) -> OdeSolution:
    """Go back through all blocks, with each step's relative error below `tolerance`.

    If `prices` is given, its rows receive the marginal values: after each counted agent, and at the
    rising `times` of each stream, which are shares of its length.
    """
    k = distributions.capacity
    lengths = distributions.arrivals.tolist()
    is_stream = distributions.is_stream.tolist()
    work = np.zeros((_RATES + _STAGES + 1, k + 1))
    piece_numbers = np.zeros(k + 1, np.int64)
    steps_per_call = max(min(_STATES_PER_CALL // (k + 1), _STEPS_PER_CALL), 8)
    log = StepLog(np.empty(steps_per_call), np.empty(steps_per_call))
    record = np.empty((0, k)) if prices is None else prices
    logs = {}
    done = 0.0
    total = sum(lengths)
    for b in range(distributions.blocks - 1, -1, -1):
        pieces = _pieces_of(distributions, values, b)
        length = float(lengths[b])
        stops = _NO_STOPS
        if times is not None:
            stops = (1 - times[b][::-1]) * length if is_stream[b] else np.arange(length)
        now = 0.0
        h = 0.05 if is_stream[b] else 0.0
        parts: list[StepLog] = []
        while not parts or now < length:
            piece_numbers[:] = 0
            work[_LOW] = np.inf  # so every state looks for its piece afresh
            work[_TRIAL] = work[_MARGINAL]
            now, h, passed, steps = _advance(
                *pieces, now, length, h, tolerance, stops, record, work, piece_numbers, *log
            )
            stops, record = stops[passed:], record[: len(record) - passed]
            logged = steps if is_stream[b] else 0
            parts.append(StepLog(log.ends[:logged].copy(), log.losses[:logged].copy()))
            if now < length:
                report("Dynamic program", done + now, total)
        if is_stream[b]:
            logs[b] = StepLog(*map(np.concatenate, zip(*parts, strict=True)))
        done += length
    marginals = work[_MARGINAL, 1:].copy()
    if not np.isfinite(work[_VALUE]).all():
        raise CheckError("The DP's integration over a stream broke down. Please report this.")
    return OdeSolution(marginals, logs)


def _pieces_of(distributions: TypeDistributions, values: Floats, block: int) -> _Pieces:
    entries = slice(distributions.starts[block], distributions.starts[block + 1])
    own = values[distributions.entry_types[entries]]
    own = own[: np.count_nonzero(own)]
    chances = distributions.entry_probabilities[entries][: len(own)]
    size = len(own) + 2
    least = np.empty(size)
    mass = np.zeros(size)
    worth = np.zeros(size)
    least[0] = np.inf
    least[1:-1] = own
    least[-1] = -np.inf
    mass[1:-1] = chances.cumsum()
    worth[1:-1] = (chances * own).cumsum()
    return _Pieces(least, mass, worth)


@in_place_kernel
def _advance(
    least: Floats,
    mass: Floats,
    worth: Floats,
    now: float,
    length: float,
    wanted: float,
    tolerance: float,
    stops: Floats,
    record: Floats,
    work: Floats,
    pieces: Ints,
    ends: Floats,
    losses: Floats,
) -> tuple[float, float, int, int]:
    """Step from the time `now` until `length`, or until the log, `ends` and `losses`, is full.

    `wanted` is the length of the next step, and 0 for counted agents. At each of the times `stops`,
    the marginal values go into `record`, from its last row up. Return the new `now` and `wanted`,
    the number of stops passed and the number of steps taken.
    """
    k = len(pieces) - 1
    counted = wanted == 0
    stages = 1 if counted else _STAGES
    # Only the states from `first` to a little past `last` move. Those before have reached the top
    # value, which no marginal value passes from below, and those after are still at 0.
    first, last = 1, 0
    ceiling = least[1] * (1 - (1e-15 if counted else tolerance / 10))
    _relocate(least, mass, worth, work, pieces, _ONE, np.uint64(k + 1), np.int64(_RATES))
    bent = True  # whether a state has passed a kink in this step
    passed = steps = 0
    while True:
        while passed < len(stops) and stops[passed] <= now:
            passed += 1
            for l in range(k):
                record[len(record) - passed, l] = work[_MARGINAL, l + 1]
        if now >= length or steps == len(ends):
            return now, wanted, passed, steps
        while first <= k and work[_MARGINAL, first] >= ceiling:
            first += 1
        while last < k and (last < first or work[_MARGINAL, last + 1]):
            last += 1
        until = stops[passed] if passed < len(stops) else length
        if first > k:
            now = until
            continue
        low = np.uint64(first)
        high = np.uint64(last + 8 if last + 8 <= k else k + 1)  # a step reaches seven states on
        was_bent = bent
        bent = False
        if was_bent:
            for l in range(k + 1):
                work[_FIRST_MASS, l] = work[_MASS, l]
        h = 5.0  # for a counted agent: the first stage alone goes a fifth of the way
        error = 2.0
        while error > 1:
            if was_bent or bent:
                for l in range(k + 1):
                    work[_KINK, l] = 0.0
            if not counted:
                stable = 2.5 / (work[_FIRST_MASS, high - _ONE] + 1e-300)
                h = wanted if wanted < stable else stable
                h = h if h < until - now else until - now
            for stage in range(stages):
                if _try_stage(work, low, high, stage, h):
                    _relocate(least, mass, worth, work, pieces, low, high, _RATES + stage + 1)
                    bent = True
            if counted:
                break
            error = _error(work, low, high, h, tolerance)
            if error > 1 or h < until - now:
                growth = 0.85 * (error + 1e-10) ** -0.22
                wanted = h * (0.2 if growth < 0.2 else 4.0 if growth > 4 else growth)
        now = now + 1 if counted else until if h >= until - now else now + h
        ends[steps] = now
        losses[steps] = h * _loss(work, low, high) if bent else 0.0
        _accept(work, low, high, h, ceiling, _RATES + stages)
        steps += 1


@step
def _try_stage(work: Floats, low: np.uint64, high: np.uint64, stage: int, h: float) -> int:
    """Find one stage's trial point, and g there. Return how many states have left their piece."""
    weights = _TABLEAU[stage]
    work[_MEAN_RATE, low - _ONE] = 0.0
    for l in range(low, high):
        total = 0.0
        for earlier in range(_STAGES):
            total += weights[earlier] * work[_RATES + earlier, l]
        work[_MEAN_RATE, l] = total
    rates = work[_RATES + stage + 1]
    strays = 0
    for l in range(low, high):
        trial = work[_MARGINAL, l] + h * (work[_MEAN_RATE, l] - work[_MEAN_RATE, l - _ONE])
        work[_TRIAL, l] = trial
        strays += (trial < work[_LOW, l]) | (trial >= work[_HIGH, l])
        rates[l] = work[_WORTH, l] - work[_MASS, l] * trial
    return strays


@step
def _relocate(
    least: Floats,
    mass: Floats,
    worth: Floats,
    work: Floats,
    pieces: Ints,
    low: np.uint64,
    high: np.uint64,
    row: Index,
) -> None:
    """Move each state that has left its linear piece to the right one, and mend its g in `row`."""
    for l in range(low, high):
        trial = work[_TRIAL, l]
        if trial < work[_LOW, l] or trial >= work[_HIGH, l]:
            old = pieces[l]
            e = old or pieces[l - _ONE]
            while least[e] <= trial:
                e -= 1
            while least[e + 1] > trial:
                e += 1
            slope, intercept = mass[e], worth[e]
            kink = abs((slope - work[_MASS, l]) / (e - old or 1))
            if kink > work[_KINK, l]:
                work[_KINK, l] = kink
            pieces[l] = e
            work[_HIGH, l] = least[e]
            work[_LOW, l] = least[e + 1]
            work[_MASS, l] = slope
            work[_WORTH, l] = intercept
            work[row, l] = intercept - slope * trial


@step
def _error(work: Floats, low: np.uint64, high: np.uint64, h: float, tolerance: float) -> float:
    """The largest error of a step in any V_l, as a share of the `tolerance` for it."""
    scale = h / tolerance
    worst = np.int32(0)  # in units of 2^−14, since a maximum of integers can be vectorised
    for l in range(low, high):
        smooth = 0.0
        for stage in range(_STAGES + 1):
            smooth += _ERROR_WEIGHTS[stage] * work[_RATES + stage, l]
        kinks = _KINK_WEIGHT * work[_KINK, l] * abs(work[_TRIAL, l] - work[_MARGINAL, l])
        value = work[_VALUE, l] + h * abs(work[_MEAN_RATE, l]) + 1e-300
        share = scale * (abs(smooth) + kinks) / value
        units = np.int32(2**14 * (2.0**16 if share > 2.0**16 else share))
        worst = units if units > worst else worst
    return worst / 2**14


@step
def _loss(work: Floats, low: np.uint64, high: np.uint64) -> float:
    """Σ Δd × Δτ over a step, which measures what one price for the whole step would lose."""
    moved = 0.0
    for l in range(low, high):
        change = work[_FIRST_MASS, l] - work[_MASS, l]
        if change:
            moved += abs((work[_TRIAL, l] - work[_MARGINAL, l]) * change)
    return moved


@step
def _accept(
    work: Floats, low: np.uint64, high: np.uint64, h: float, ceiling: float, row: int
) -> None:
    """Move to the trial point, whose g is in `row`."""
    negligible = 1e-15 * max(work[_MARGINAL, 1], work[_TRIAL, 1])
    for l in range(low, high):
        old, new = work[_MARGINAL, l], work[_TRIAL, l]
        most = old if old > ceiling else ceiling
        new = new if new < most else most  # it may fall, since errors must be free to cancel
        work[_MARGINAL, l] = new if new > negligible else old
        work[_VALUE, l] += h * work[_MEAN_RATE, l]
    for l in range(low, high):
        work[_RATES, l] = work[row, l]
