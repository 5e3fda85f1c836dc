"""Long work reports how far it is. Nothing is shown unless the caller listens."""

from __future__ import annotations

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
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the reports made inside the block to `listener`. None silences inner work."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
