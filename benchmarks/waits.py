"""How long a user waits for a command: with compiled kernels at hand, and on the first run."""

import sys
import tempfile
from pathlib import Path

from timing import command, once, race, show

import tightness

_ROOT = Path(tightness.__file__).parents[1]
_PROGRAM = sys.executable, "-m", "tightness"
_ONE_KERNEL = """
import numba

@numba.njit(cache=True)
def increment(x):
    return x + 1

increment(1)
"""
# The demo in this environment, as if its install were done.
_DEMO = f"""
import runpy, sys
script = runpy.run_path({str(_ROOT / "run.py")!r})["main"].__globals__
script.update(install=lambda target: None, PYTHON=sys.executable)
script["main"](["demo"])
"""


def startup():
    ours, theirs = race(command(*_PROGRAM, "--help"), command(sys.executable, "-c", "import numpy"))
    show("tightness --help", ours[0], "importing NumPy", theirs[0], slower=True)
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "one_kernel.py")
        script.write_text(_ONE_KERNEL)
        compare = command(*_PROGRAM, "compare", _ROOT / "examples" / "six_agents.json")
        ours, theirs = race(compare, command(sys.executable, script), seconds=8)
    show("A small compare", ours[0], "loading one numba kernel", theirs[0], slower=True)


def _with_empty_cache(*arguments):
    with tempfile.TemporaryDirectory() as cache:
        return once(command(*arguments, NUMBA_CACHE_DIR=cache))[0]


def _show_first(name, *arguments, rounds=2):
    """A program's least time with an empty cache, as after installing."""
    one_kernel = sys.executable, "-c", _ONE_KERNEL.replace("(cache=True)", "")
    times = [(_with_empty_cache(*arguments), _with_empty_cache(*one_kernel)) for _ in range(rounds)]
    ours, theirs = map(min, zip(*times, strict=True))
    show(f"First {name}", ours, "compiling one small kernel", theirs, slower=True)


def first_run():
    examples = _ROOT / "examples"
    columns = ["--slots", "8", "--value", "price", "--season", "night", "--lead", "days_before"]
    _show_first("compare", *_PROGRAM, "compare", examples / "six_agents.json")
    _show_first("compare, streams", *_PROGRAM, "compare", examples / "five_fares.json")
    _show_first("backtest", *_PROGRAM, "backtest", examples / "synthetic_nights.csv", *columns)


def demo():
    _show_first("demo", sys.executable, "-c", _DEMO, rounds=1)


JOBS = (startup, first_run, demo)
