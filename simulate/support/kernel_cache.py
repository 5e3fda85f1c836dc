"""The cache of compiled kernels on disk: numba's own, made to notice edits and to repair itself.

numba's cache watches only the file that holds a kernel. This one is keyed by `source_stamp`, which
also covers all that the kernel calls, so kernels can share steps across files.

A cache only saves time. So whatever cannot be read is compiled again and replaced, and whatever
cannot be written is not kept. Machine code carries a checksum, since damaged code may still load.

The classes here extend private parts of numba. If a release of numba renames one of them, then
`simulate.support.kernels` does without a cache.
"""

import os
import pickle
import zlib
from contextlib import suppress
from functools import cached_property
from types import FunctionType
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

from simulate.support.source_stamps import source_stamp


class _CheckedFiles(IndexDataCacheFile):
    """The files of one kernel, each saved with a checksum and the key that it was made for."""

    def save(self, key: object, data: object) -> None:
        content = dumps((key, data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: object) -> object:
        if (found := super().load(key)) is None:
            return None
        checksum, content = found
        if zlib.crc32(content) != checksum:
            return None
        made_for, data = pickle.loads(content)
        return data if made_for == key else None  # two processes can take one file's name


class HealingCache(FunctionCache):
    """The cache of one kernel. Making it fails if no folder is writable; using it never fails."""

    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        self._function = function
        self._file_name = self._impl.filename_base
        self._index = os.path.join(self.cache_path, f"{self._file_name}.nbi")
        del self._cache_file  # numba's own gives way to the property below

    @cached_property
    def _cache_file(self) -> _CheckedFiles:
        """Made on first use, since a callee may be defined further down than its kernel."""
        return _CheckedFiles(self.cache_path, self._file_name, source_stamp(self._function))

    def holds_any(self) -> bool:
        """Whether the kernel was ever saved."""
        return os.path.exists(self._index)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, data)
