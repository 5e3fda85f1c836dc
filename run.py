"""Set up tightness in .venv, then show it at work or test it. Needs only Python 3.11 or later.

python3 run.py demo    backtest and compare policies on examples, then search for a worst case
python3 run.py test    run the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
NIGHTS = "examples/synthetic_nights.csv --value price --season night --lead days_before"
DEMO = (
    ["backtest", *NIGHTS.split(), "--slots", "8"],
    ["compare", "examples/six_agents.json"],
    ["search", "--slots", "2", "--agents", "5", "--iid"],
)


def python(*arguments: str) -> None:
    """Run the environment's Python, and stop with its status if it fails."""
    if status := subprocess.call([PYTHON, *arguments], cwd=ROOT):
        sys.exit(status)


def install(target: str) -> None:
    """Install `target`, unless that was done since the requirements last changed."""
    requirements = (ROOT / "pyproject.toml").read_bytes()
    digest = hashlib.sha256(repr([ROOT, target, requirements]).encode()).hexdigest()
    stamp = VENV / f"installed-{digest[:16]}"
    if stamp.exists():
        return
    print(f"Installing into {VENV.name} (first run only)...", file=sys.stderr, flush=True)
    if not any(VENV.glob("*/pip*")):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    python("-m", "pip", "install", "-q", "--disable-pip-version-check", "-e", target)
    stamp.touch()


def main(arguments: list) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"tightness needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if arguments == ["demo"]:
        install(".")
        for command in DEMO:
            print(f"\n$ tightness {' '.join(command)}", flush=True)
            python("-m", "tightness", *command)
    elif arguments[:1] == ["test"]:
        install(".[test]")
        python("-m", "pytest", "-q", "-n", "auto", "--maxprocesses", "4", *arguments[1:])
    else:
        print(__doc__, file=sys.stderr)
        sys.exit(0 if arguments in (["-h"], ["--help"]) else 2)


if __name__ == "__main__":
    main(sys.argv[1:])
