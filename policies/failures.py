"""Reporting a failure inside a user's policy: what went wrong, on which line, on which instance."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simulate.instances.instance import Instance
from simulate.support.errors import InputError


class PolicyError(InputError):
    """A user's policy raised an exception, or returned something that cannot be played.

    Parameters
    ----------
    message : str
        The policy's name, the cause, and the last line of the user's code that was running.
    instance : Instance
        The instance on which it failed. It is kept as the attribute ``instance``, so that a
        failure in the middle of a search can be reproduced.

    Examples
    --------
    >>> import tightness
    >>> instance = tightness.load("examples/six_agents.json")
    >>> try:
    ...     tightness.expected_value(instance, lambda instance: 1 / 0)
    ... except tightness.PolicyError as error:
    ...     print(error.instance.agents)
    6
    """

    def __init__(self, message: str, instance: Instance) -> None:
        super().__init__(message)
        self.instance = instance

    def __reduce__(self) -> tuple[Any, ...]:
        return PolicyError, (str(self), self.instance)


@contextmanager
def blaming(name: str, instance: Instance, where: str = "") -> Iterator[None]:
    """Turn whatever the block raises into a `PolicyError` about the policy called `name`."""
    try:
        yield
    except PolicyError:
        raise
    except (Exception, SystemExit) as error:
        message = f"The policy {name} failed{where}: {describe_failure(error)}"
        raise PolicyError(message, instance) from error


def describe_failure(error: BaseException) -> str:
    """What went wrong, with its notes, and the last line of the user's code that was running."""
    ours = {Path(__file__).parents[1] / name for name in ("policies", "simulate")}
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if ours.isdisjoint(Path(frame.filename).parents)
        and "site-packages" not in frame.filename
        and not frame.filename.endswith("contextlib.py")
        and (frame.filename, frame.name) != ("<string>", "__init__")  # written by @dataclass
    ]
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if frames:
        cause += f" ({frames[-1].filename}, line {frames[-1].lineno})"
    return "\n".join([cause, *getattr(error, "__notes__", ())])
