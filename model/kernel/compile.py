"""How Numba compiles and caches the project's loops."""

import warnings
from typing import Any

import numba

# Without the runtime there is no allocation, and no reference counting in the inner loops.
LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
INLINE: dict[str, Any] = {**LEAN, "forceinline": True, "no_cpython_wrapper": True}


def compiled(function: Any, **options: Any) -> Any:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    Numba caches beside the source or, if that is read-only, in the user's cache folder.
    """
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        warnings.warn(
            "no folder is writable for compiled code, so every run compiles it again. "
            "Set NUMBA_CACHE_DIR to one that is",
            stacklevel=2,
        )
        return numba.njit(**options)(function)


def inlined(function: Any) -> Any:
    """Compile a function into the compiled functions that call it. It may not allocate."""
    return numba.njit(**INLINE)(function)
