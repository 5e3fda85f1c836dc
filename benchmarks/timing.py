"""Timing jobs in one run, and printing their ratio. `beside.py` reads the lines printed here."""

import os
import re
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import tightness


def random_instance(agents, slots, types, iid=False):
    """Exponential values, and a flat Dirichlet distribution for each agent."""
    rng = np.random.default_rng(0)
    values = np.sort(rng.exponential(size=types))[::-1]
    rows = rng.dirichlet(np.ones(types), 1 if iid else agents)
    return tightness.Instance(slots, values, rows, agents if iid else 1)


def once(work):
    """Seconds, and the answer."""
    start = time.perf_counter()
    answer = work()
    return time.perf_counter() - start, answer


def race(*jobs, seconds=1.0):
    """Each job's least time and its answer. They take turns, so that noise meets them alike.

    The first run may compile, so it does not count. After it, a job that takes over three seconds
    runs once, and any other at least five times.
    """
    for job in jobs:
        job()
    found = [once(job) for job in jobs]
    for _ in range(5):
        for at, job in enumerate(jobs):
            spent = 0.0
            while found[at][0] < 3 and spent < seconds / 5:
                timed = once(job)
                found[at], spent = min(found[at], timed, key=lambda pair: pair[0]), spent + timed[0]
    return found


def side_by_side(executor, work, size):
    """Two copies of `work` at once. They share nothing, so their speed is the machine's ceiling."""
    with executor(2) as pool:
        return list(pool.map(work, [size, size]))


def command(*arguments, **environment):
    """A job that runs a program to its end, with these extra environment variables."""
    options = {"check": True, "capture_output": True, "env": os.environ | environment}
    return lambda: subprocess.run(arguments, **options).stdout


def peak_megabytes():
    """The most memory that this process has held."""
    if sys.platform == "linux":  # there, getrusage would count the parent's peak too
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def agree(ours, theirs, tolerance):
    """Stop if two answers differ: a fast wrong number is no result."""
    np.testing.assert_allclose(ours, theirs, rtol=tolerance)


def show(job, ours, peer, theirs, slower=False):
    """One line: how many times faster we are, or how many times `slower`."""
    figure = (
        f"{ours / theirs:8.2f}x the time of" if slower else f"{theirs / ours:8.2f}x faster than"
    )
    print(f"{job:<26}{figure} {peer:<34}({ours * 1e3:,.2f} ms, {theirs * 1e3:,.1f} ms)", flush=True)
