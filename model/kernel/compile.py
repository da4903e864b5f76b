"""How Numba compiles and caches the project's loops."""

import functools
import hashlib
import warnings
from pathlib import Path
from typing import Any

import numba

_CONSTANTS = ("bp/fixed.py", "bp/floating.py", "config.py")

# Without the runtime there is no allocation, and no reference counting in the inner loops.
LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
INLINE: dict[str, Any] = {**LEAN, "forceinline": True, "no_cpython_wrapper": True}


@functools.cache
def _fingerprint() -> str:
    """A digest of the files whose code or constants end up in compiled functions."""
    model = Path(__file__).parent.parent
    sources = [*sorted(model.glob("kernel/*.py")), *(model / name for name in _CONSTANTS)]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]


def compiled(function: Any, **options: Any) -> Any:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk.

    Numba caches beside the source or, if that is read-only, in the user's cache folder.
    """
    # Numba sees a change only in the function's own file, not in those that it draws on. The
    # cache is filed by name, so this keeps an upgrade from running the old code.
    function.__qualname__ += f"_{_fingerprint()}"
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
