"""Set up tightness in .venv, then show it at work or test it. Needs only Python 3.11 or later.

python3 run.py demo    search for a policy's worst case, then backtest a hotel and quote its rates
python3 run.py test    run the tests; further arguments go to pytest
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
STAYS = (
    "examples/synthetic_stays.csv --value rate --season arrival --time booked --nights nights "
    "--units rooms --cancelled cancelled"
)
SEARCH = "search --slots 2 --agents 5 --iid"
HOTEL = (f"backtest {STAYS} --slots 12", f"quote {STAYS} --slots 20")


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
    print(f"Installing into {VENV.name}...", file=sys.stderr, flush=True)
    if not any(VENV.glob("*/pip*")):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    python("-m", "pip", "install", "-q", "--disable-pip-version-check", "-e", target)
    stamp.touch()


def captured(command: str) -> subprocess.CompletedProcess:
    """Run a command of tightness, and keep its output to be shown later."""
    layout = {"COLUMNS": str(shutil.get_terminal_size().columns)}
    arguments = [PYTHON, "-m", "tightness", *command.split()]
    return subprocess.run(arguments, cwd=ROOT, env=os.environ | layout, capture_output=True)


def demo() -> None:
    """Show the commands in turn. The hotel's run during the search, since all must compile."""
    with ThreadPoolExecutor(1) as background:
        results = background.map(captured, HOTEL)
        print(f"\n$ tightness {SEARCH}", flush=True)
        python("-m", "tightness", *SEARCH.split())
        for command, result in zip(HOTEL, results, strict=True):
            print(f"\n$ tightness {command}", flush=True)
            sys.stdout.buffer.write(result.stdout)
            if result.returncode:  # otherwise its messages are only of progress, which is over
                sys.stderr.buffer.write(result.stderr)
                sys.exit(result.returncode)


def main(arguments: list) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"tightness needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if arguments == ["demo"]:
        install(".")
        demo()
    elif arguments[:1] == ["test"]:
        install(".[test]")
        # Workers that start far apart in the list of tests seldom compile the same kernel at once.
        workers = ["-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]
        python("-m", "pytest", "-q", *workers, *arguments[1:])
    else:
        print(__doc__, file=sys.stderr)
        sys.exit(0 if arguments in (["-h"], ["--help"]) else 2)


if __name__ == "__main__":
    main(sys.argv[1:])
