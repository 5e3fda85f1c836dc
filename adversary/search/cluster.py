"""Running trials on a Dask cluster, as one future each.

Dask runs a lost worker's trial again, and gives up on one that has killed several. It would wait
for ever for a worker to appear, so that wait is bounded here.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from adversary.search.pickling import Outcomes, Runner, run_packed
from adversary.search.problem import Task, TrialOutcome
from simulate.support.errors import InputError

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS = 4
FIRST_WORKER_SECONDS = 30
RESTART_SECONDS = 20
_POLL_SECONDS = 0.5
_RESUME = "A study keeps its finished trials, and the same command resumes it."


@contextmanager
def on_cluster(packed: bytes, address: str) -> Iterator[Runner]:
    """A runner on the workers of the scheduler at `address`."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. In the project\'s folder, run: pip install ".[dask]"'
        ) from None
    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one such as tcp://HOST:8786.")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, or start "
            "one with `dask scheduler`."
        ) from None
    try:
        with _explained(address):
            if not _has_workers(client, FIRST_WORKER_SECONDS):
                raise InputError(
                    f"The scheduler at {address} has no workers. Start one with "
                    f"`dask worker {address}`."
                )
        yield partial(_run, client, address, packed)
    finally:
        with suppress(OSError):
            client.close()


def _run(client: Client, address: str, packed: bytes, tasks: Iterator[Task[Any]]) -> Outcomes:
    futures = []
    try:
        for task in tasks:
            with _explained(address):  # earlier trials go first, as a study records them in order
                futures.append(
                    client.submit(run_packed, packed, task, pure=False, priority=-task.number)
                )
        for future in futures:
            with _explained(address):
                result = _result(client, address, future)
            yield result
    finally:
        for future in futures:  # the scheduler then drops those that have not run
            future.release()


def _result(client: Client, address: str, future: Future) -> TrialOutcome:
    while True:
        try:
            return future.result(timeout=_POLL_SECONDS)
        except TimeoutError:
            if future.status == "error":
                return future.result()
        if not _has_workers(client, RESTART_SECONDS):
            raise InputError(
                f"The workers were lost: the scheduler at {address} has had none for "
                f"{RESTART_SECONDS} s. They were killed, ran out of memory, or were ended by the "
                f"policy. See their logs, and start new ones. {_RESUME}"
            )


def _has_workers(client: Client, seconds: float) -> bool:
    """Whether the scheduler has a worker, or gets one within `seconds`."""
    deadline = time.monotonic() + seconds
    while not client.nthreads():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True


@contextmanager
def _explained(address: str) -> Iterator[None]:
    """Turn Dask's failures into advice."""
    from distributed import KilledWorker

    try:
        yield
    except InputError:
        raise
    except KilledWorker:
        raise InputError(
            "The workers were lost: each one that took up a certain trial was killed, ran out of "
            f"memory, or was ended by the policy. See their logs. {_RESUME}"
        ) from None
    except (CancelledError, OSError) as error:
        raise InputError(
            f"The Dask scheduler at {address} was lost, or cancelled the trials "
            f"({type(error).__name__}). Start it again. {_RESUME}"
        ) from None
    except Exception as error:
        raise InputError(
            f"The cluster at {address} could not run a trial ({type(error).__name__}: "
            f"{error!s:.300}). The scheduler and every worker need this version of "
            f"tightness. {_RESUME}"
        ) from error
