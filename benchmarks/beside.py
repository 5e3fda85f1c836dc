"""Measuring each row of the benchmarks beside another commit, to see whether any has slowed.

The commit is unpacked in a temporary folder. Each job then runs there and here in turn, with this
Python and its libraries. The commit runs its own copy of the job, or ours if it has none.
"""

import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter
from pathlib import Path

from run import HERE, jobs_in

ALLOWED = 1.1  # a row that takes more than this times the commit's time is marked
_WITH_PEER = re.compile(r"(?P<label>.{26}).*\((?P<time>[\d,.]+) (?P<unit>ms), [\d,.]+ ms\)$")
_ALONE = re.compile(r"(?P<label>.*?) +(?P<time>[\d.]+) (?P<unit>s) .* MB$")


def times_in(output):
    """Our seconds in each line that holds a time, by the line's label and its number of repeats."""
    seen, times = Counter(), {}
    for line in output.splitlines():
        if row := _WITH_PEER.match(line) or _ALONE.match(line):
            label = " ".join(re.sub(r"\d\.\d{4}", "", row["label"]).split())  # less any result
            seen[label] += 1
            seconds = float(row["time"].replace(",", "")) / (1000 if row["unit"] == "ms" else 1)
            times[label, seen[label]] = seconds
    return times


def compare(commit, names, rounds):
    """Print each row's least time in `commit` and here. By default, for the jobs that both have."""
    archive = subprocess.run(["git", "archive", commit], cwd=HERE.parent, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"Could not check out {commit}.")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        its_jobs = jobs_in(Path(folder, "benchmarks"))
        print(f"{'':<56}{commit[:10]:>12}{'here':>12}{'ratio':>8}")
        slower = 0
        for name in names or [name for name in jobs_in(HERE) if name in {*its_jobs, "demo"}]:
            its_copy = Path(folder, "benchmarks") if name in its_jobs else HERE
            runs = [
                (_measure(name, folder, its_copy), _measure(name, HERE.parent, HERE))
                for _ in range(rounds)
            ]
            before, now = map(_least, zip(*runs, strict=True))
            for row in before | now:
                slower += _show(row[0], before.get(row), now.get(row))
    print(f"Rows that take over {ALLOWED} times as long as in {commit}: {slower}")


def _measure(name, tree, benchmarks):
    """Run one job of the folder `benchmarks` on the package in `tree`."""
    arguments = [sys.executable, HERE / "run.py", "--folder", benchmarks, name]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    done = subprocess.run(arguments, cwd=tree, env=environment, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit(f"The benchmark {name} failed in {tree}.")
    return times_in(done.stdout)


def _least(runs):
    return {row: min(run[row] for run in runs if row in run) for row in runs[0]}


def _show(label, before, now):
    """Print one row, and say whether it has slowed."""
    times = "".join(f"{'-':>12}" if each is None else f"{each:>10.4g} s" for each in (before, now))
    ratio = now / before if before and now else None
    slower = ratio is not None and ratio > ALLOWED
    verdict = "" if ratio is None else f"{ratio:8.2f}"
    print(f"{label:<56}{times}{verdict}{'  slower' if slower else ''}", flush=True)
    return slower
