"""How kernels are compiled: cached, and without the GIL so that one thread pool can run them.

numba's cache notices a change only in a kernel's own file. After editing a helper that kernels
in other files call, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_SETTINGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}


class _QuickCache(FunctionCache):
    """Loads a kernel without first importing all of numba's compiler, which takes half a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        cache: Any = self
        runtime: Any = rtsys
        runtime.initialize(target_context)
        try:
            return cache._load_overload(sig, target_context)
        except (AttributeError, OSError):  # another numba, or a busy disk: go its own way
            return cast(Any, super()).load_overload(sig, target_context)


def cached(dispatcher: Any) -> Any:
    """Keep a numba function's machine code on disk."""
    dispatcher._cache = cast(Any, _QuickCache)(dispatcher.py_func)
    return dispatcher


def _jit(function: Any, **settings: Any) -> Any:
    return numba.njit(**_SETTINGS, **settings)(function)


def kernel(function: F) -> F:
    """Compile a function that Python calls, or that makes arrays."""
    return cast(F, cached(_jit(function, _nrt=True)))


def lean_kernel(function: F) -> F:
    """A kernel that makes no array, so it need not count references, which is slow."""
    return cast(F, cached(_jit(function, _nrt=False)))


def step(function: F) -> F:
    """Compile a named step of a kernel, which makes no array either.

    LLVM inlines it, which compiles faster than numba's way.
    """
    return cast(F, _jit(function, forceinline=True, _nrt=False))
