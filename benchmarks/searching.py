"""The search beside plain Optuna, as ratio against time, for dp/prophet with k=2 and n=8."""

import math
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import optuna
from timing import agree, once, show, side_by_side

import tightness
from adversary.contenders import resolve
from adversary.search.coordinator import Budget, explore
from adversary.search.slots.slot_problem import SlotProblem
from adversary.search.strategy import StrategySettings
from simulate.support.progress import listening

SLOTS, AGENTS, TYPES, SECONDS = 2, 8, 4, 30
MOMENTS = (0.03, 0.1, 0.3, 1, 3, 10, 30)


def _plain(sampler):
    """Optuna over every probability and value, each on a logarithmic scale."""
    curve, start = [], time.perf_counter()

    def objective(trial):
        values = [trial.suggest_float(f"r{j}", 1, 1e4, log=True) for j in range(TYPES - 1)]
        names = [[f"p{i},{j}" for j in range(TYPES)] for i in range(AGENTS)]
        rows = np.array([[trial.suggest_float(p, 1e-4, 1, log=True) for p in row] for row in names])
        instance = tightness.Instance(SLOTS, [*values, 0], rows / rows.sum(axis=1, keepdims=True))
        ratio = tightness.expected_value(instance) / tightness.expected_value(instance, "prophet")
        curve.append((time.perf_counter() - start, ratio))
        return ratio

    optuna.create_study(sampler=sampler).optimize(objective, timeout=SECONDS)
    return curve


def _ours():
    curve, start = [], time.perf_counter()

    def listen(task, done, total, detail):
        if task == "Searching":
            curve.append((time.perf_counter() - start, float(detail.split()[-1])))

    with listening(listen):
        problem = SlotProblem(SLOTS, AGENTS, False, resolve("dp"), "prophet")
        explore(problem, Budget(seconds=SECONDS), StrategySettings())
    return curve


def search():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    tightness.search(SLOTS, AGENTS, trials=2, seed=1)  # load the kernels, for all four alike
    samplers = optuna.samplers
    curves = {
        "tightness": _ours(),
        "plain TPE": _plain(samplers.TPESampler(seed=0)),
        "plain CMA-ES": _plain(samplers.CmaEsSampler(seed=0)),
        "plain random search": _plain(samplers.RandomSampler(seed=0)),
    }
    print(f"{'Best ratio after':<24}" + "".join(f"{moment:>8} s" for moment in MOMENTS))
    for name, curve in curves.items():
        best = [min((r for at, r in curve if at <= t), default=math.nan) for t in MOMENTS]
        print(f"{name:<24}" + "".join(f"{ratio:10.6f}" for ratio in best).replace("nan", "  -"))
    ours = curves.pop("tightness")
    for name, curve in curves.items():
        final = min(ratio for _, ratio in curve)
        reached = next(at for at, ratio in ours if ratio <= final)
        show(f"Search to {final:.4f}", reached, name, SECONDS)


def parallel_search():
    one, two = (once(lambda j=j: tightness.search(5, 20, trials=1200, jobs=j)) for j in (1, 2))
    agree(one[1].ratio, two[1].ratio, 0)
    show("Search, 2 processes", two[0], "one process", one[0])
    apart = side_by_side(partial(ProcessPoolExecutor, mp_context=get_context("spawn")), _timed, 300)
    show("  the machine's own", sum(apart) / 4, "one process, on two searches", _timed(300))


def _timed(trials):
    tightness.search(5, 20, trials=1)
    return once(lambda: tightness.search(5, 20, trials=trials))[0]


JOBS = (search, parallel_search)
