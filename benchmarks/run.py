"""Run the benchmarks: ``python benchmarks/run.py``, or name some, as in ``... dp prophet``."""

import os
import sys


def main():
    for library in ("OMP", "OPENBLAS", "MKL"):  # one thread, for us and for the peers
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    import scale
    import searching
    import speed

    jobs = {job.__name__: job for module in (speed, searching, scale) for job in module.JOBS}
    if unknown := set(sys.argv[1:]) - set(jobs):
        sys.exit(f"Unknown benchmark {min(unknown)}. Choose from {', '.join(jobs)}.")
    for name in sys.argv[1:] or jobs:
        jobs[name]()


if __name__ == "__main__":
    main()
