"""A problem's way to another process.

It travels as bytes that we pack and unpack ourselves. A failure at either end is then ours to
explain, and a Dask scheduler never loads the policy.
"""

import pickle
import threading
from collections.abc import Callable, Generator, Iterator

from adversary.search.problem import Problem
from adversary.search.trial import Finished, Task, run_trial
from simulate.support.errors import InputError

Results = Generator[Finished | InputError, None, None]
Runner = Callable[[Iterator[Task]], Results]  # yields a batch's results in the order of its tasks

_loading = threading.Lock()  # a worker's threads must not meet a policy file that is half run


def pack(problem: Problem) -> bytes:
    """Refuses a policy that cannot be pickled."""
    import cloudpickle

    try:
        return cloudpickle.dumps(problem)
    except Exception as error:  # an object's own __reduce__ may raise anything
        raise InputError(
            f"The policy cannot be sent to other processes ({type(error).__name__}: {error}). "
            "Put it in a file, and give it as FILE.py:NAME."
        ) from None


def run_packed(packed: bytes, task: Task) -> Finished | InputError:
    """`run_trial`, on a worker."""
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
