"""The command line. `app` lists the commands, and each has a module of its own name.

This file imports next to nothing, so that even a Ctrl-C during start-up prints no traceback.
"""

from __future__ import annotations

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import NoReturn

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command and exit with its status.

    Without `arguments`, this is the installed program: it reads ``sys.argv``, and may change how
    the whole process handles Ctrl-C and collects garbage. Tests pass `arguments`.
    """
    try:
        if arguments is None:
            _set_up_process()
        from tightness.cli.app import run

        run(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        if arguments is None:
            _exit_at_once()
        sys.exit(_INTERRUPTED)


def _exit_at_once(*_: object) -> NoReturn:
    """What Ctrl-C does before and after a command, when there is nothing to save."""
    os._exit(_INTERRUPTED)


def _set_up_process() -> None:
    import atexit
    import gc
    import signal

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _exit_at_once)
    # Importing numba makes many lasting objects, and collecting among them slows a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
