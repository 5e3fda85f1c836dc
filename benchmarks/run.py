"""Run the benchmarks, or those that are named. See docs/benchmarks.md.

Each file in this folder lists its benchmarks as ``JOBS``. Each prints a line for each measurement.
"""

import argparse
import ast
import importlib
import os
import resource
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
PROCESSOR_TIME = "TIGHTNESS_BENCHMARK_CPU"


def jobs_in(folder):
    """The module of each job, by the job's name. Nothing is imported."""
    jobs = {}
    for file in sorted(folder.glob("*.py")):
        for node in ast.parse(file.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "JOBS":
                jobs |= {job.id: file.stem for job in node.value.elts}
    return jobs


def count_processor_time():
    """Make every benchmark's clock count processor time, that of finished children included."""

    def seconds():
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    os.environ[PROCESSOR_TIME] = "1"
    time.perf_counter = seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(jobs_in(HERE))}")
    parser.add_argument("--beside", metavar="COMMIT", help="compare each row with this commit's")
    parser.add_argument(
        "--rounds", type=int, default=1, help="with --beside, take the best of so many"
    )
    parser.add_argument(
        "--cpu", action="store_true", help="count processor time, on a busy machine"
    )
    parser.add_argument("--folder", type=Path, default=HERE, help=argparse.SUPPRESS)
    options = parser.parse_args()
    for library in ("OMP", "OPENBLAS", "MKL"):  # one thread, for us and for the peers
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    if options.cpu:
        count_processor_time()
    jobs = jobs_in(options.folder)
    if unknown := set(options.jobs) - set(jobs):
        sys.exit(f"Unknown benchmark {min(unknown)}. Choose from {', '.join(jobs)}.")
    if options.beside:
        importlib.import_module("beside").compare(options.beside, options.jobs, options.rounds)
        return
    sys.path.insert(0, str(options.folder))
    for name in options.jobs or jobs:
        getattr(importlib.import_module(jobs[name]), name)()


if PROCESSOR_TIME in os.environ:  # in a process that a benchmark started
    count_processor_time()
if __name__ == "__main__":
    main()
