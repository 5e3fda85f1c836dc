"""Long work reports how far it is. Nothing is shown unless the caller listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float, float | None, str], None]

COMPILING = "Compiling"  # the task reported when a kernel is not in the cache

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(task: str, done: float, total: float | None = None, detail: str = "") -> None:
    """Say that `task` has reached `done` out of `total` (None if the end is not known)."""
    if (listener := _listener.get()) is not None:
        listener(task, done, total, detail)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the reports made inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the inner work of the block, but for the notice that it is compiling."""
    outer = _listener.get()

    def listener(task: str, done: float, total: float | None, detail: str) -> None:
        if task == COMPILING and outer is not None:
            outer(task, done, total, detail)

    with listening(listener):
        yield
