"""Backtests: the command against a small compare, fitting against plain NumPy, and large files."""

import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
from timing import agree, command, once, race, show

import tightness

_SLOTS, _PHASES, _STEPS, _BANDS = 12, 6, 30, 8
_COLUMNS = {"value": "price", "season": "night", "lead": "lead"}
_FLAGS = [f"--slots={_SLOTS}", *(f"--{name}={column}" for name, column in _COLUMNS.items())]
_PROGRAM = sys.executable, "-m", "tightness"
# Runs a command, and prints its peak memory. As a child of ours, it would count our peak too.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _nights(folder, seasons=426, mean=36):
    """A file of seasons that differ in volume and price level. By default, a hotel's 14 months."""
    rng = np.random.default_rng(0)
    nights = np.repeat(np.arange(seasons), rng.poisson(mean * rng.lognormal(-0.06, 0.35, seasons)))
    leads = rng.exponential(80, len(nights)).astype(int)
    prices = rng.lognormal(4.5, 0.4, seasons)[nights] * rng.lognormal(0, 0.3, len(nights))
    dates = np.datetime_as_string(np.datetime64("1990-01-01") + nights).tolist()
    rows = zip(dates, leads.tolist(), prices.tolist(), strict=True)
    path = Path(folder, "nights.csv")
    path.write_text("night,lead,price\n" + "".join(f"{d},{l},{p:.2f}\n" for d, l, p in rows))
    return path


def _plain_table(rows, values, weights):
    """The DP on a stream of weighted samples for each phase, by the midpoint method."""
    d, table = np.zeros(_SLOTS), np.empty((_PHASES * _STEPS, _SLOTS))
    for phase in reversed(range(_PHASES)):
        own = rows // _STEPS == phase
        samples, rates = values[own, None], weights[own] / _STEPS
        for row in reversed(range(phase * _STEPS, (phase + 1) * _STEPS)):
            table[row] = d + np.diff(rates @ np.maximum(samples - d, 0), prepend=0) / 2
            d = d + np.diff(rates @ np.maximum(samples - table[row], 0), prepend=0)
    return table


def _plain(past, later, kinds):
    """A mixture of Poisson kinds, a DP for each, and their posterior mean. One kind is the DP."""
    times = np.sort(past.times)
    edges = np.quantile(past.values, np.arange(1, _BANDS) / _BANDS)

    def placed(history):
        ranks = times.searchsorted(history.times) + times.searchsorted(history.times, "right")
        rows = ranks * _PHASES * _STEPS // (2 * len(times) + 1)
        return rows, rows // _STEPS * _BANDS + edges.searchsorted(history.values)

    rows, cells = placed(past)
    counts = np.zeros((len(past), _PHASES * _BANDS))
    np.add.at(counts, (past.seasons, cells), 1)
    members = np.eye(kinds)[past.hindsight(_SLOTS).argsort().argsort() * kinds // len(past)]
    for _ in range(20 if kinds > 1 else 1):
        sizes = members.sum(axis=0) + 1
        rates = (members.T @ counts + counts.mean(axis=0) + 1e-9) / sizes[:, None]
        logs = counts @ np.log(rates).T - rates.sum(axis=1) + np.log(sizes)
        members = np.exp(logs - logs.max(axis=1, keepdims=True))
        members /= members.sum(axis=1, keepdims=True)
    weights = ((members + 1 / len(past)) / sizes)[past.seasons]
    tables = np.stack([_plain_table(rows, past.values, each) for each in weights.T], axis=-1)
    due = np.repeat(rates.reshape(kinds, _PHASES, -1).sum(axis=2).T / _STEPS, _STEPS, 0).cumsum(0)

    (rows, cells), evidence, total = placed(later), np.log(rates).T, 0.0
    for first, end in pairwise(later.starts):
        left, logs = _SLOTS, np.log(sizes)
        for i in range(first, end):
            prices = tables[rows[i], left - 1]
            if kinds > 1:
                chances = np.exp(logs - due[rows[i]] - (logs - due[rows[i]]).max())
                prices, logs = [prices @ chances / chances.sum()], logs + evidence[cells[i]]
            if later.values[i] > prices[0]:
                left, total = left - 1, total + later.values[i]
                if not left:
                    break
    return total


def _validated(past, later):
    """Choose among three numbers of kinds on three folds, as `learning` does."""
    folds = [np.arange(len(past)) * 3 // len(past) == fold for fold in range(3)]
    earned = {k: sum(_plain(past[~held], past[held], k) for held in folds) for k in (1, 4, 8)}
    return _plain(past, later, max(earned, key=earned.get))


def fitting():
    with tempfile.TemporaryDirectory() as folder:
        history = tightness.load_history(_nights(folder), **_COLUMNS)
    past, later = history[:213], history[213:]

    def ours(policy):
        return lambda: tightness.fit(past, _SLOTS, policy).totals(later).sum()

    dp, plain = race(ours("dp"), lambda: _plain(past, later, 1))
    agree(dp[1], plain[1], 0.005)
    show("Fit and replay dp", dp[0], "plain NumPy", plain[0])
    learning, kinds = race(ours("learning"), lambda: _validated(past, later))
    agree(learning[1], kinds[1], 0.03)  # they learn in different ways
    show("Fit and replay learning", learning[0], "kinds of season in plain NumPy", kinds[0])


def backtest():
    example = Path(__file__).parents[1] / "examples" / "six_agents.json"
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = race(
            command(*_PROGRAM, "backtest", _nights(folder), *_FLAGS),
            command(*_PROGRAM, "compare", example),
        )
    show("A hotel's backtest", ours[0], "a small compare", theirs[0], slower=True)


def long_histories():
    for seasons in (100, 1000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            job = [*_PROGRAM, "backtest", _nights(folder, seasons, 100), *_FLAGS]
            seconds, peak = once(command(sys.executable, "-c", _PEAK, *job))
        megabytes = int(peak) / 2 ** (10 if sys.platform == "linux" else 20)
        size = f"{100 * seasons:,} offers"
        print(f"{'backtest':<14}{size:<26}{seconds:8.2f} s {megabytes:15.0f} MB", flush=True)


JOBS = (fitting, backtest, long_histories)
