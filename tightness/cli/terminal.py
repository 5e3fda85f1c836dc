"""What surrounds every command: its output, warnings, errors, progress and Ctrl-C."""

from __future__ import annotations

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

from simulate.errors import CheckError, InputError, InputWarning

if TYPE_CHECKING:
    from pathlib import Path

    from tightness.display import Result


def say(message: str) -> None:
    """Print to standard error, where all but the result goes."""
    from tightness.display import printable

    print(printable(message), file=sys.stderr, flush=True)


def show(result: Result, as_json: bool) -> None:
    """Print a command's result."""
    from tightness.output import json_text

    print(json_text(result.to_dict()) if as_json else result, flush=True)


@contextmanager
def working(*outputs: Path | None) -> Iterator[None]:
    """Surround a command's work, after checking that its `outputs` can be written.

    Inside, progress is shown, and whatever a user's policy prints goes to standard error.
    """
    from tightness.cli.progress import showing_progress
    from tightness.output import check_writable

    named = [path for path in outputs if path is not None]
    for path in named:
        check_writable(path)
    if len({path.resolve() for path in named}) < len(named):
        raise InputError("Two outputs have the same file name. Give each its own.")
    with redirect_stdout(sys.stderr), showing_progress():
        yield


@contextmanager
def running() -> Iterator[None]:
    """Turn errors into a message and an exit status, and warnings into one line each."""
    from tightness.cli.interrupts import prompt_interrupts

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings(), prompt_interrupts():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            yield
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        say("Error: out of memory. Use fewer agents, slots or types.")
        sys.exit(2)
    except CheckError as error:
        say(f"Check failed: {error}")
        sys.exit(1)
