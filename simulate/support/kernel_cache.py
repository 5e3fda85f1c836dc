"""numba's cache of compiled kernels, made to notice edits in any file and to heal itself.

numba's own cache watches only the file that holds a kernel. This one also watches the files of all
that the kernel calls, and the constants that it reads, so kernels can share their steps.

A cache only saves time. So whatever cannot be read is compiled again and replaced, and whatever
cannot be written is not kept. Machine code carries a checksum, since damaged code may still load.
"""

import hashlib
import inspect
import numbers
import os
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

_FILE_HASHES: dict[Callable[..., Any], str] = {}


def note_source(function: Callable[..., Any]) -> None:
    """Hash the file of a kernel or step as it is imported, since it may be edited before a call."""
    with suppress(OSError):  # a function typed into a console has no file
        source = Path(inspect.getfile(function)).read_bytes()
        _FILE_HASHES[function] = hashlib.sha256(source).hexdigest()


def source_stamp(function: FunctionType) -> str:
    """A hash of all that is compiled into `function`: its callees' files, and its constants."""
    parts: set[str] = set()
    seen, waiting = {function}, [function]
    while waiting:
        caller = waiting.pop()
        parts.add(_FILE_HASHES.get(caller, ""))
        for name in _names_in(caller.__code__):
            found = caller.__globals__.get(name)
            callee = getattr(found, "py_func", found)  # a kernel keeps its source in py_func
            if isinstance(callee, FunctionType) and callee not in seen:
                seen.add(callee)
                waiting.append(callee)
            elif isinstance(found, numbers.Number | tuple | np.ndarray):
                parts.add(f"{name} = {found!r}")
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)


class _CheckedFiles(IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        if (found := super().load(key)) is None:
            return None
        checksum, content = found
        if zlib.crc32(content) != checksum:
            return None
        made_for, data = pickle.loads(content)
        return data if made_for == key else None  # two processes can take one file's name


class HealingCache(FunctionCache):
    """Raises RuntimeError at once if no folder can be written, and nothing after that."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        del self._cache_file  # numba's own gives way to the property below

    @cached_property
    def _cache_file(self) -> _CheckedFiles:
        """Made on first use, since a callee may be defined further down than its kernel."""
        stamp = source_stamp(self._py_func)
        return _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def holds_any(self) -> bool:
        """Whether the kernel was ever saved."""
        return os.path.exists(self._cache_file._index_path)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, data)
