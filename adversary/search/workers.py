"""Where trials run: in this process, in joblib's processes, or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from multiprocessing import resource_tracker
from typing import Any

from adversary.search.cluster import on_cluster
from adversary.search.pickling import Outcomes, Runner, pack, run_packed
from adversary.search.problem import Problem, Task, run_trial
from simulate.support.errors import InputError

_LOKY_THREAD = "ExecutorManagerThread"


def workers(
    problem: Problem[Any], jobs: int, scheduler: str | None
) -> AbstractContextManager[Runner]:
    """A runner on `jobs` processes or, if there is one, on the cluster of `scheduler`."""
    if scheduler is not None:
        return on_cluster(pack(problem), scheduler)
    if jobs > 1:
        return _on_processes(pack(problem), jobs)
    return nullcontext(lambda tasks: (run_trial(problem, task) for task in tasks))


@contextmanager
def _on_processes(packed: bytes, jobs: int) -> Iterator[Runner]:
    import joblib

    with ExitStack() as stack:
        stack.callback(setattr, threading, "excepthook", threading.excepthook)
        threading.excepthook = partial(_unless_cancelled, threading.excepthook)
        stack.enter_context(
            joblib.parallel_config("loky", initializer=serve, initargs=(os.getpid(),))
        )
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", ".*You could benefit from adjusting", UserWarning)
        options = {"return_as": "generator", "batch_size": 1, "pre_dispatch": "all"}
        parallel = stack.enter_context(joblib.Parallel(jobs, **options))

        def run(tasks: Iterator[Task[Any]]) -> Outcomes:
            try:
                with _holding_interrupts():
                    results = parallel(joblib.delayed(run_packed)(packed, task) for task in tasks)
                yield from results
            except BrokenExecutor as error:
                raise InputError(
                    f"The workers were lost ({type(error).__name__}): they were killed, ran out of "
                    "memory, or were ended by the policy. With a study, run the command again."
                ) from None

        yield run


@contextmanager
def _holding_interrupts() -> Iterator[None]:
    """Block Ctrl-C. Workers started inside inherit that, so it cannot hit them as they import."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _unless_cancelled(report: Callable[[Any], object], failure: threading.ExceptHookArgs) -> None:
    """Report a thread's failure, but for one that is harmless.

    When a batch is cut short, loky's thread may look for a task that it has just dropped.
    """
    if failure.exc_type is not KeyError or getattr(failure.thread, "name", "") != _LOKY_THREAD:
        report(failure)


def serve(parent: int) -> None:
    """Set up a worker: it leaves Ctrl-C and standard output to its parent, and dies with it."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def watch() -> None:
        # os.getppid cannot tell: on Windows it stays the same when the parent has gone.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.3)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
