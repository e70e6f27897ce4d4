"""How the kernels are compiled: cached on disk, free of the GIL, on one thread."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
REORDER = {"reassoc", "contract", "nsz"}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile with the arithmetic in the order written."""
    return _compile(function, fastmath=False)


def vectorised(function: Callable[..., Any]) -> Any:
    """Compile a loop whose sums may be reordered."""
    return _compile(function, fastmath=REORDER)


def inner(function: Callable[..., Any]) -> Any:
    """As `vectorised`, for code that allocates nothing: its arrays are not reference-counted."""
    return _compile(function, fastmath=REORDER, _nrt=False)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # numba keys its cache on the function's own file, so it would serve a caller with a stale copy
    # of a callee from another file. The cache is found by name: put all the sources in the name.
    function.__qualname__ += f"_{_sources_digest()}"
    options.setdefault("_nrt", True)
    options.update(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    return njit(function, **options)


@cache
def _sources_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        if b"kernels.compiling import" in (source := path.read_bytes()):
            digest.update(source)
    return digest.hexdigest()[:8]
