"""The decorator of every compiled kernel."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.core.types.misc import unliteral

from core.kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning, since kernels must report them.
_FAST_MATH = {"contract", "arcp", "nsz"}

_SHARED = Path(__file__).parent / "kernels"


def kernel(function: _Function, allocates: bool = True) -> _Function:
    """Compile the function without the GIL, and cache it on disk where there is somewhere to write.

    numba refreshes a cached function only when its own file changes, not when a kernel that it calls does. So the
    cache name carries a hash of the whole folder and of `core/kernels`: keep kernels that call each other in one folder
    of their own, and what several folders call in that one.
    """
    function.__qualname__ += "_" + _folder_hash(Path(inspect.getfile(function)).parent)
    options = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH, "_nrt": allocates}
    dispatcher = njit(**options)(function)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = KernelCache(function)
    # A kernel called with a constant would otherwise be compiled once more for each such constant.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, names: template(tuple(map(unliteral, args)), names)
    return dispatcher


def lean_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, so that views of its arrays need no reference counts."""
    return kernel(function, allocates=False)


def inlined(function: _Function) -> _Function:
    """A small helper that kernels call from their inner loops."""
    return njit(inline="always", error_model="numpy", fastmath=_FAST_MATH)(function)


@cache
def _folder_hash(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for each in (folder, _SHARED) for path in sorted(each.glob("*.py")))
    return blake2b(sources, digest_size=4).hexdigest()
