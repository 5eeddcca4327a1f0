"""numba's cache of compiled kernels on disk, made such that any fault in it costs only a compile."""

import logging
import pickle
from collections.abc import Callable
from functools import cache
from typing import Any
from zlib import crc32

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

_log = logging.getLogger(__name__)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """The compiled forms of one function. Raises `RuntimeError` where no folder can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        # Files in numba's own form, which has no checksum, keep their names and are not read.
        self._cache_file = _CheckedFiles(self.cache_path, f"{self._impl.filename_base}.checked", stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            _warn_once("A cached kernel is damaged or unreadable, and is compiled again.")
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _warn_once(f"Kernels cannot be cached ({error.strerror}), so each start compiles. See NUMBA_CACHE_DIR.")


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Entries with a checksum, since damaged machine code would load and then crash, or compute a wrong number.

    Each also holds its key, since two processes that compile at once may give one file to different signatures.
    """

    def load(self, key: Any) -> Any:
        if (entry := super().load(key)) is None:
            return None
        its_key, checksum, content = entry
        if its_key != key or checksum != crc32(content):
            raise ValueError("the entry is not the one that was saved")
        return pickle.loads(content)

    def save(self, key: Any, data: Any) -> None:
        content = dumps(data)
        entry = key, crc32(content), content
        try:
            super().save(key, entry)
        except Exception:  # Saving reads the index first, which may be the damaged file.
            self.flush()
            super().save(key, entry)


@cache
def _warn_once(message: str) -> None:
    _log.warning(message)
