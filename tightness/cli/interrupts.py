"""Making Ctrl-C end a command promptly, even inside a solver or the compiler.

Python raises KeyboardInterrupt only between bytecodes. A watcher thread hears the signal at once
through a wake-up socket, gives the command a moment to wind up, and then ends the process. Files
are written atomically, so this loses nothing that was finished.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130
_GRACE_SECONDS = 1.5

# Set by a command that has heard the interrupt and is saving its work. A second Ctrl-C ends it.
winding_up = threading.Event()


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    """End the process shortly after a Ctrl-C that the block does not act on by itself."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    interrupted = threading.Event()
    finished = threading.Event()
    winding_up.clear()

    def watch() -> None:
        with reader:
            while heard := reader.recv(1):
                if heard[0] != signal.SIGINT:
                    continue
                interrupted.set()
                if finished.wait(_GRACE_SECONDS):
                    continue
                if not winding_up.is_set():
                    os._exit(INTERRUPTED)
                winding_up.clear()

    previous = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    # A KeyboardInterrupt inside the compiler's C callbacks cannot propagate. Python would print it,
    # and the compiler may then raise some other error, so both are silenced after a Ctrl-C.
    report = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if lost.exc_type is KeyboardInterrupt else report(lost)
    handler = signal.getsignal(signal.SIGINT)
    try:
        if callable(handler):
            signal.signal(signal.SIGINT, signal.default_int_handler)
        yield
    except (KeyboardInterrupt, Exception) as error:
        if isinstance(error, KeyboardInterrupt) or interrupted.wait(0.02):
            sys.exit(INTERRUPTED)
        raise
    finally:
        if callable(handler):
            signal.signal(signal.SIGINT, handler)
        sys.unraisablehook = report
        finished.set()
        signal.set_wakeup_fd(previous)
        writer.close()
