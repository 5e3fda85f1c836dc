"""Progress on standard error: a bar in a terminal, and an occasional line in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from simulate.support.progress import COMPILING, listening

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 1.0  # work that is quicker than this shows nothing
_LOG_SECONDS = 5.0  # between lines, where there is no terminal


class _Display:
    """A listener for `simulate.support.progress`. `cleanup` removes its bar when the work ends."""

    def __init__(self, cleanup: ExitStack, say: Callable[[str], None]) -> None:
        self._cleanup = cleanup
        self._say = say
        self._due = time.monotonic() + _QUIET_SECONDS  # when something may next be shown
        self._bar: Progress | None = None
        self._task = ""
        self._began: dict[str, float] = {}  # by task: in a log, only a long task gets a line
        self._compiled = False

    def __call__(self, task: str, done: float, total: float | None, detail: str) -> None:
        if task == COMPILING:
            self._began.clear()
            if not self._compiled:
                self._compiled = True
                self._say("Compiling kernels for this machine (first run only)...")
            return
        now = time.monotonic()
        if now < self._due or (done == total and self._bar is None):
            return
        if sys.stderr.isatty():
            self._due = now + 0.1
            self._draw(task, done, total, detail)
        elif done and now - self._began.setdefault(task, now) >= _QUIET_SECONDS:
            self._due = now + _LOG_SECONDS
            share = f"{done / total:.0%}" if total else f"step {done:,.0f}"
            self._say(f"{task}: {share} {detail}".rstrip())

    def _draw(self, task: str, done: float, total: float | None, detail: str) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        if self._bar is None:
            columns = (
                TextColumn("{task.description}", markup=False),
                BarColumn(),
                TaskProgressColumn(),
                TextColumn("{task.fields[detail]}", markup=False),
            )
            bar = Progress(*columns, console=Console(stderr=True), transient=True)
            self._bar = self._cleanup.enter_context(bar)
        if task != self._task:
            self._task = task
            for old in self._bar.task_ids:
                self._bar.remove_task(old)
            self._bar.add_task(task, total=total, detail=detail)
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, detail=detail)


@contextmanager
def showing_progress(say: Callable[[str], None]) -> Iterator[None]:
    """Show the progress of the work inside the block. `say` prints a line."""
    with ExitStack() as cleanup, listening(_Display(cleanup, say)):
        yield
