"""A fingerprint of all that is compiled into a kernel, which tells when its cached code is stale.

numba builds three things into a kernel's machine code: the steps that it calls, the global
constants that it reads, and the order of the fields in each named tuple that it handles.
"""

import hashlib
import inspect
import numbers
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_FILE_HASHES: dict[Callable[..., Any], str] = {}


def note_source(function: Callable[..., Any]) -> None:
    """Hash the file of a kernel or step as it is imported, since it may be edited before a call."""
    with suppress(OSError):  # a function typed into a console has no file
        source = Path(inspect.getfile(function)).read_bytes()
        _FILE_HASHES[function] = hashlib.sha256(source).hexdigest()


def source_stamp(function: FunctionType) -> str:
    """A hash of the files of `function` and its callees, and of their constants and tuples."""
    parts: set[str] = set()
    seen = {function}
    waiting = [function]
    while waiting:
        caller = waiting.pop()
        parts.add(_FILE_HASHES.get(caller, ""))
        for name, found in _globals_of(caller):
            callee = inspect.unwrap(found) if callable(found) else None
            if isinstance(callee, FunctionType) and callee in _FILE_HASHES and callee not in seen:
                seen.add(callee)
                waiting.append(callee)
            elif isinstance(found, np.ndarray):  # its repr would round and abridge it
                parts.add(f"{name} = {found.tolist()}")
            elif isinstance(found, numbers.Number | str | tuple):
                parts.add(f"{name} = {found!r}")
            elif hasattr(found, "_fields"):
                parts.add(f"{name} = {found._fields}")
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def _globals_of(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """What `function` may refer to, as ``name`` or ``module.name``, in its body or annotations."""
    names = _names_in(function.__code__)
    for parameter, annotation in function.__annotations__.items():
        if isinstance(annotation, str):
            names.update(annotation.split("."))
        else:
            yield parameter, annotation
    scopes = [function.__globals__]
    for scope in scopes:
        for name in names & scope.keys():
            found = scope[name]
            if not isinstance(found, ModuleType):
                yield f"{scope['__name__']}.{name}", found
            elif not any(vars(found) is other for other in scopes):
                scopes.append(vars(found))


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)
