"""The one way in which kernels are compiled.

A kernel may call steps from any file, imported by name: the cache notices when one of them changes.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from simulate.support.kernel_cache import HealingCache, note_source
from simulate.support.progress import COMPILING, report

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SMALL_WORK = 3000  # about ten milliseconds, uncompiled
_spare_work = 60_000  # what this process may still leave uncompiled


class _CompilationNotice(event.Listener):
    def on_start(self, _: object) -> None:
        report(COMPILING, 0)

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, release the GIL while it runs, and cache it on disk."""
    note_source(function)
    compiled = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    with suppress(RuntimeError):  # neither the install nor the user's cache folder is writable
        compiled._cache = HealingCache(function)
    return cast(_Function, compiled)


def step(function: _Function) -> _Function:
    """A named step of a kernel. It may allocate nothing, and compiles far sooner than a kernel."""
    note_source(function)
    options = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    return cast(_Function, register_jitable(**options)(function))


def interpret_or_compile(compiled: _Function, work: int) -> _Function:
    """The kernel; or its plain Python, if it was never compiled and `work` inner steps are few.

    Both give the same bits, so a small first job need not wait seconds for the compiler.
    """
    global _spare_work
    dispatcher: Any = compiled
    if dispatcher.overloads or work > min(_SMALL_WORK, _spare_work):
        return compiled
    if isinstance(dispatcher._cache, HealingCache) and dispatcher._cache.holds_any():
        return compiled
    _spare_work -= work + 50
    return np.errstate(all="ignore")(dispatcher.py_func)
