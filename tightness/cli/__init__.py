"""The command line. This file imports next to nothing, so that Ctrl-C is quiet from the start."""

from __future__ import annotations

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import NoReturn

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command and exit with its status. Without `arguments`, the process is ours."""
    try:
        if arguments is None:
            _take_over()
        from tightness.cli.app import run

        run(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        if arguments is None:
            _leave()
        sys.exit(_INTERRUPTED)


def _leave(*_: object) -> NoReturn:
    """What Ctrl-C does before and after a command, when there is nothing to wind up."""
    os._exit(_INTERRUPTED)


def _take_over() -> None:
    import atexit
    import gc
    import signal

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave)
    # Importing numba makes many lasting objects, and collecting among them slows a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
