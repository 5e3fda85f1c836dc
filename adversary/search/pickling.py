"""Pickle a search problem, with the user's policy, for a worker process.

joblib and Dask could pickle it themselves. Doing so here lets a failure at either end be explained
to the user, and keeps a Dask scheduler from ever loading the policy.
"""

import pickle
import threading
from collections.abc import Callable, Generator, Iterator
from typing import Any

from adversary.search.problem import Problem, Task, TrialOutcome, run_trial
from simulate.support.errors import InputError

Outcomes = Generator[TrialOutcome, None, None]
Runner = Callable[[Iterator[Task[Any]]], Outcomes]  # runs a batch, and keeps the tasks' order

_loading = threading.Lock()  # a worker's threads must not meet a policy file that is half run


def pack(problem: Problem[Any]) -> bytes:
    """The problem as bytes. A policy that cannot be pickled is refused."""
    import cloudpickle

    try:
        return cloudpickle.dumps(problem)
    except Exception as error:  # an object's own __reduce__ may raise anything
        raise InputError(
            f"The policy cannot be sent to other processes ({type(error).__name__}: {error}). "
            "Put it in a file, and give it as FILE.py:NAME."
        ) from None


def run_packed(packed: bytes, task: Task[Any]) -> TrialOutcome:
    """Unpack a problem on a worker, and run one of its trials."""
    try:
        with _loading:
            problem = pickle.loads(packed)
            for side in problem.contenders:
                side.load()
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return InputError(
            f"The policy cannot be sent to the workers, which failed to load it ({cause}). "
            "Give it as FILE.py:NAME, and install on every worker all that it imports."
        )
    return run_trial(problem, task)
