"""Run the benchmarks: ``python benchmarks/run.py``, or name some, as in ``... dp prophet``."""

import importlib
import os
import sys
from pathlib import Path


def main():
    for library in ("OMP", "OPENBLAS", "MKL"):  # one thread, for us and for the peers
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    files = sorted(Path(__file__).parent.glob("*.py"))
    modules = [importlib.import_module(file.stem) for file in files]
    jobs = {job.__name__: job for module in modules for job in getattr(module, "JOBS", ())}
    if unknown := set(sys.argv[1:]) - set(jobs):
        sys.exit(f"Unknown benchmark {min(unknown)}. Choose from {', '.join(jobs)}.")
    for name in sys.argv[1:] or jobs:
        jobs[name]()


if __name__ == "__main__":
    main()
