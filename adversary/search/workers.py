"""Where trials run: in this process, in joblib's processes, or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import resource_tracker
from pickle import PicklingError
from typing import Any

from adversary.search.problem import Problem
from adversary.search.trial import Finished, Task, run_trial
from simulate.support.errors import InputError

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 30
_LOKY_THREAD = "ExecutorManagerThread"

# Runs a batch, and yields the results in the order of the tasks.
Runner = Callable[[Iterator[Task]], Generator[Finished | InputError, None, None]]


@contextmanager
def workers(problem: Problem, jobs: int, scheduler: str | None) -> Iterator[Runner]:
    """A runner on `jobs` processes or, if there is one, on the cluster of `scheduler`."""
    if scheduler is None and jobs == 1:
        yield lambda tasks: (run_trial(problem, task) for task in tasks)
        return
    import joblib

    lost: tuple[type[Exception], ...] = (BrokenExecutor,)
    with ExitStack() as stack:
        if scheduler is None:
            config = joblib.parallel_config("loky", initializer=_serve, initargs=(os.getpid(),))
            stack.callback(setattr, threading, "excepthook", threading.excepthook)
            threading.excepthook = partial(_unless_cancelled, threading.excepthook)
        else:
            lost = _connect(scheduler, stack)
            config, jobs = joblib.parallel_config("dask"), -1
        stack.enter_context(config)
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", ".*You could benefit from adjusting", UserWarning)
        options = {"return_as": "generator", "batch_size": 1, "pre_dispatch": "all"}
        parallel = stack.enter_context(joblib.Parallel(jobs, **options))

        def run(tasks: Iterator[Task]) -> Generator[Finished | InputError, None, None]:
            try:
                with _holding_interrupts():
                    results = parallel(joblib.delayed(run_trial)(problem, task) for task in tasks)
                yield from results
            except PicklingError:
                raise InputError(
                    "The policy cannot be sent to other processes. Give it as FILE.py:NAME."
                ) from None
            except lost as error:
                raise InputError(
                    f"The workers were lost ({type(error).__name__}): they were killed, ran out of "
                    "memory, or were ended by the policy. With a study, run the command again."
                ) from None

        yield run


@contextmanager
def _holding_interrupts() -> Iterator[None]:
    """Workers that start inside inherit the mask, so Ctrl-C cannot reach them while they import."""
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
    """When a batch is cut short, loky's thread may look for a task that it has just dropped."""
    if failure.exc_type is not KeyError or getattr(failure.thread, "name", "") != _LOKY_THREAD:
        report(failure)


def _serve(parent: int) -> None:
    """Set up a worker: it leaves Ctrl-C and standard output to its parent, and dies with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _connect(address: str, stack: ExitStack) -> tuple[type[Exception], ...]:
    """Make the cluster joblib's, and return the errors that mean it was lost."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. In the project\'s folder, run: pip install ".[dask]"'
        ) from None
    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one such as tcp://HOST:8786.")
    try:
        client = stack.enter_context(distributed.Client(address, timeout=_CONNECT_SECONDS))
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, or start "
            "one with `dask scheduler`."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"The scheduler at {address} has no workers. Start one with `dask worker {address}`."
        ) from None
    return distributed.KilledWorker, CancelledError, distributed.comm.CommClosedError
