"""How numba compiles the kernels (cached, on one thread, free of the GIL), and their arrays."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
REORDER = {"reassoc", "contract", "nsz"}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile with the arithmetic in the order written."""
    return _compile(function, fastmath=False, _nrt=True)


def vectorised(function: Callable[..., Any]) -> Any:
    """Compile a loop whose sums may be reordered."""
    return _compile(function, fastmath=REORDER, _nrt=True)


def inner_loop(function: Callable[..., Any]) -> Any:
    """As `vectorised`, for code that allocates nothing: its arrays are not reference-counted."""
    return _compile(function, fastmath=REORDER, _nrt=False)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # numba keys its cache on the function's own file, so it would serve a caller with a stale copy
    # of a callee from another file. The cache is found by name: put all the sources in the name.
    function.__qualname__ += f"_{_sources_digest()}"
    # Unless it is inlined, each caller carries its own copy of a callee, and all use the one that
    # was loaded first. The copies may order a sum differently, so earlier calls would change bits.
    options.update(forceinline=True, no_cfunc_wrapper=True)
    return njit(function, cache=True, nogil=True, error_model="numpy", **options)


@cache
def _sources_digest() -> str:
    """Of every file that compiled code could use. The layers keep it from using the solver."""
    root = Path(__file__).parent
    paths = sorted(set(root.rglob("*.py")) - set(root.glob("solver/*.py")))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:8]
