"""Time and memory at a usual size and at ten times it, and at the largest promised sizes.

Each case runs in a process of its own, after a small run that loads the kernels.
"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from timing import once, peak_megabytes, random_instance

import tightness


def _compare(n=200, k=10, m=100, paths=100_000):
    instance = random_instance(n, k, m)
    return lambda: tightness.compare(instance, paths=paths)


def _guarantee(n=100, k=5, m=50):
    instance = random_instance(n, k, m)
    return lambda: tightness.guarantee(instance)


def _ratio(n=1000, k=3):
    return lambda: tightness.tight_ratio(k, n, iid=True)


def _search(n=30, k=2, m=6):
    return lambda: tightness.search(k, n, types=m, trials=32)


def _own_values(n=2000):
    rng = np.random.default_rng(0)
    agents = [
        dict(zip(rng.exponential(size=5), rng.dirichlet(np.ones(5)), strict=True)) for _ in range(n)
    ]
    return lambda: tightness.compare(tightness.from_agents(10, agents))


def _iid_dp(n=100_000):
    instance = random_instance(n, 100, 100, iid=True)
    return lambda: tightness.expected_value(instance)


def _paths(paths=10**7):
    instance = random_instance(10, 2, 10)
    return lambda: tightness.monte_carlo(instance, paths=paths)


def _sample_rows(n=100_000):
    folder = tempfile.TemporaryDirectory()
    prices = np.random.default_rng(0).lognormal(4, 1, n)
    Path(folder.name, "t.csv").write_text("id,price\n" + "".join(f"7,{p:.2f}\n" for p in prices))
    return lambda: tightness.load(Path(folder.name, "t.csv"), 5, value="price", agents=100)


def _long_search(trials=1000):
    folder = tempfile.TemporaryDirectory()
    return lambda: tightness.search(1, 2, trials=trials, study=folder.name)


_CASES = {
    _compare: [{"n": 2000}, {"k": 100}, {"m": 1000}, {"paths": 10**6}],
    _guarantee: [{"n": 1000}, {"k": 50}, {"m": 500}, {"n": 1000, "k": 20, "m": 300}],
    _ratio: [{"n": 10_000}, {"k": 30}],
    _search: [{"n": 300}, {"k": 20}, {"m": 60}],
    _own_values: [{"n": 20_000}],
    _iid_dp: [{"n": 10**6}],
    _paths: [{"paths": 10**8}],
    _sample_rows: [{"n": 10**6}],
    _long_search: [{"trials": 10_000}],
}


def _measure(case, sizes):
    case(**{next(iter(_CASES[case][0])): 12})()
    seconds = once(case(**sizes))[0]
    return seconds, peak_megabytes()


def scale():
    for case, larger in _CASES.items():
        usual = None
        for sizes in [{}, *larger]:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, megabytes = pool.submit(_measure, case, sizes).result()
            usual = usual or seconds
            name = case.__name__.strip("_").replace("_", " ")
            change = ", ".join(f"{key}={size:,}" for key, size in sizes.items()) or "usual size"
            figures = f"{seconds:8.2f} s {seconds / usual:7.1f}x {megabytes:6.0f} MB"
            print(f"{name:<14}{change:<26}{figures}", flush=True)


JOBS = (scale,)
