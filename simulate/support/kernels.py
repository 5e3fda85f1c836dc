"""Compiling inner loops with numba. Every compiled function in the project is declared here.

A *kernel* is a function of arrays and numbers that Python calls. A *step* is a function that only
kernels call. A kernel may use steps from any file, and is compiled again when one of them changes.

With ``NUMBA_DISABLE_JIT=1`` both are plain Python, which is slow but can be debugged. Whatever is
private in numba is optional here: without it, kernels take longer to compile or are not cached.
"""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from simulate.support.progress import COMPILING, report
from simulate.support.source_stamps import note_source

_Function = TypeVar("_Function", bound=Callable[..., Any])
Index = Any  # an integer, signed or not, of whichever width a kernel gives it
_SMALL_WORK = 3000  # turns of an inner loop: about ten milliseconds in plain Python
_spare_work = 100_000  # how many more turns this process may take in plain Python


class _CompilationNotice(event.Listener):
    def on_start(self, _: object) -> None:
        report(COMPILING, 0)

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of these options that the installed numba has."""
    try:
        known = import_module("numba.core.cpu").CPUTargetOptions
    except (ImportError, AttributeError):
        return {}
    return {name: value for name, value in options.items() if hasattr(known, name)}


# These only shorten compiling: no entry point for C, and no counting of references to arrays.
_KERNEL_OPTIONS = _if_known(no_cfunc_wrapper=True)
_STEP_OPTIONS = _if_known(no_cfunc_wrapper=True, _nrt=False)


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, release the GIL while it runs, and cache it on disk."""
    return _compiled(function, _KERNEL_OPTIONS)


def in_place_kernel(function: _Function) -> _Function:
    """A `kernel` that neither makes nor returns an array, and so compiles sooner."""
    return _compiled(function, _STEP_OPTIONS)


def step(function: _Function) -> _Function:
    """Let kernels call `function`, which must not make an array."""
    note_source(function)
    return cast(_Function, register_jitable(error_model="numpy", **_STEP_OPTIONS)(function))


def inlined_step(function: _Function) -> _Function:
    """A `step` that is copied into its caller, for one so short that the call itself would show."""
    note_source(function)
    options = _STEP_OPTIONS | _if_known(forceinline=True)
    return cast(_Function, register_jitable(error_model="numpy", **options)(function))


def interpret_or_compile(compiled: _Function, work: int) -> _Function:
    """The kernel; or its plain Python, if it was never compiled and has little to do.

    `work` is about how many turns its inner loops will take. Both forms give the same bits, so a
    small first job need not wait seconds for the compiler.
    """
    global _spare_work
    if work > min(_SMALL_WORK, _spare_work) or _is_ready(compiled):
        return compiled
    _spare_work -= work + 50
    return _interpreted(cast(Any, compiled).py_func)


def _compiled(function: _Function, options: dict[str, bool]) -> _Function:
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    note_source(function)
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    with suppress(Exception):  # no folder is writable, or numba's private classes have changed
        from simulate.support.kernel_cache import HealingCache

        compiled._cache = HealingCache(cast(Any, function))
    return cast(_Function, compiled)


def _interpreted(function: _Function) -> _Function:
    """`function`, as silent about overflow and division by zero as compiled code is."""
    return np.errstate(all="ignore")(function)


def _is_ready(compiled: Any) -> bool:
    """Whether calling the kernel will not have to wait for the compiler."""
    if numba.config.DISABLE_JIT:
        return True
    try:
        return bool(compiled.overloads) or compiled._cache.holds_any()
    except AttributeError:  # it has no cache of ours
        return False
