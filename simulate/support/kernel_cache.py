"""numba's cache of compiled kernels, made to heal itself.

A cache only saves time. So whatever cannot be read is compiled again and replaced, and whatever
cannot be written is not kept. Machine code carries a checksum, since damaged code may still load.
"""

import os
import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps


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
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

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
