"""What surrounds every command: its output, warnings, errors, progress and Ctrl-C."""

from __future__ import annotations

import errno
import io
import json
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, TextIO, cast

from simulate.support.errors import CheckError, InputError, InputWarning

if TYPE_CHECKING:
    from pathlib import Path

    from simulate.instances.instance import Instance
    from tightness.views.display import Result

_MOST_SHOWN_CHARACTERS = 25_000  # enough for a search; more would scroll the error away


def say(message: str) -> None:
    """Print to standard error, where everything but the result goes."""
    from tightness.views.display import printable

    _print(f"{printable(message)}\n", sys.stderr)


def show(result: Result, as_json: bool) -> None:
    """Print a command's result."""
    write(f"{json.dumps(result.to_dict(), allow_nan=False) if as_json else result}\n")


def write(text: str) -> None:
    """Print to standard output. If its reader has left, as `head` does, files are still saved."""
    if "±".encode(getattr(sys.stdout, "encoding", None) or "utf-8", "replace") == b"?":
        text = text.replace(" ± ", "+/-")
    # On Windows, a pipe without a reader gives EINVAL.
    if (error := _print(text, sys.stdout)) and error.errno not in (errno.EPIPE, errno.EINVAL):
        raise InputError(f"Cannot print the result: {error.strerror}.")


def _print(text: str, stream: TextIO | None) -> OSError | None:
    """Print, and return any error. A stream that fails is redirected to the null device."""
    try:
        if stream is not None:
            print(text, end="", file=stream, flush=True)
    except OSError as error:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), cast(TextIO, stream).fileno())
        return error
    return None


@contextmanager
def working(
    *outputs: Path | None, plot: Path | None = None, reads: Path | None = None
) -> Iterator[None]:
    """Surround a command's work, after checking that its `outputs` can be written.

    Inside, progress is shown, and whatever a user's policy prints goes to standard error.
    """
    from tightness.cli.progress_bar import showing_progress
    from tightness.formats.output import check_writable, plot_format

    named = [path for path in (*outputs, plot) if path is not None]
    if plot is not None:
        plot_format(plot)
    if reads is not None and reads.resolve() in {path.resolve() for path in named}:
        raise InputError(f"An output would replace the input, {reads}. Give it another name.")
    for path in named:
        check_writable(path)
    if len({path.resolve() for path in named}) < len(named):
        raise InputError("Two outputs have the same file name. Give each its own.")
    with redirect_stdout(sys.stderr), showing_progress(say):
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
        if (instance := getattr(error, "instance", None)) is not None:
            _show_failing_instance(instance)
        sys.exit(2)
    except MemoryError:
        say("Error: out of memory. Use fewer agents, slots or types.")
        sys.exit(2)
    except CheckError as error:
        say(f"Check failed: {error}")
        sys.exit(1)


def _show_failing_instance(instance: Instance) -> None:
    """The instance on which a user's policy failed, ready to be saved and tried again."""
    from tightness.formats.instance_json import to_text

    text = to_text(instance).rstrip()
    if len(text) <= _MOST_SHOWN_CHARACTERS:
        say(f"It failed on this instance:\n{text}")
    else:
        say(f"It failed on {instance!r}, which is too large to print.")
