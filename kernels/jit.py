"""How numba compiles the kernels (cached, on one thread, free of the GIL), and their arrays.

numba is imported when the first kernel runs compiled. Under `interpreted`, kernels run as the plain
Python that they are, so a small game waits neither for that import nor for the compiler.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalepower.kernels.compile_notice import NOTICE

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
REORDER = {"reassoc", "contract", "nsz"}

_is_interpreting = ContextVar("is_interpreting", default=False)


@contextmanager
def interpreted() -> Iterator[None]:
    token = _is_interpreting.set(True)
    try:
        yield
    finally:
        _is_interpreting.reset(token)


class _Kernel:
    """A function that is handed to numba when it is first needed."""

    def __init__(self, function: Callable[..., Any], wrap: Callable[..., Any]) -> None:
        self.py_func, self._wrap = function, wrap

    def __call__(self, *arguments: Any) -> Any:
        try:
            return (self.py_func if _is_interpreting.get() else self._wrapped)(*arguments)
        except SystemError as error:
            # Ctrl-C lands while numba hands back a result, and numba wraps it in these errors.
            cause: BaseException = error
            while cause.__cause__:
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise

    @cached_property
    def _wrapped(self) -> Any:
        return self._wrap(self.py_func)

    @cached_property
    def _numba_type_(self) -> Any:
        """numba asks for this when another kernel calls this one."""
        from numba.core.registry import cpu_target

        wrapped, context = self._wrapped, cpu_target.typing_context
        context.refresh()
        return context.resolve_value_type(wrapped)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile with the arithmetic in the order written."""
    return _Kernel(function, partial(_jit, fastmath=False, _nrt=True))


def vectorised(function: Callable[..., Any]) -> Any:
    """Compile a loop whose sums may be reordered."""
    return _Kernel(function, partial(_jit, fastmath=REORDER, _nrt=True))


def ordered_loop(function: Callable[..., Any]) -> Any:
    """As `compiled`, for code that allocates nothing: its arrays are not reference-counted."""
    return _Kernel(function, partial(_jit, fastmath=False, _nrt=False))


def inner_loop(function: Callable[..., Any]) -> Any:
    """As `vectorised`, for code that allocates nothing."""
    return _Kernel(function, partial(_jit, fastmath=REORDER, _nrt=False))


def intrinsic(function: Callable[..., Any]) -> Any:
    """numba's decorator for a function that writes LLVM instructions."""

    def wrap(function: Callable[..., Any]) -> Any:
        from numba import extending

        return extending.intrinsic(function)

    return _Kernel(function, wrap)


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    from numba import njit

    NOTICE.listen()
    # numba keys its cache on the function's own file, so it would serve a caller with a stale copy
    # of a callee from another file. The cache is found by name: put all the sources in the name.
    function.__qualname__ = f"{function.__name__}_{_sources_digest()}"
    # Unless it is inlined, each caller carries its own copy of a callee, and all use the one that
    # was loaded first. The copies may order a sum differently, so earlier calls would change bits.
    options.update(forceinline=True, no_cfunc_wrapper=True)
    dispatcher: Any = njit(function, nogil=True, error_model="numpy", **options)
    # The cache lies beside the source, or else in the user's own cache folder. If neither can be
    # written, numba raises this error, and each process has to compile for itself.
    with suppress(RuntimeError):
        dispatcher.enable_caching()
    return dispatcher


@cache
def _sources_digest() -> str:
    """Of every file that compiled code could use. The layers keep it from using the solver."""
    root = Path(__file__).parent
    paths = sorted(set(root.rglob("*.py")) - set(root.glob("solver/**/*.py")))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:8]
