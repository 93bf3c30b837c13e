"""How kernels are compiled: cached, and without the GIL so that one thread pool can run them.

numba's cache notices a change only in a kernel's own file. After editing a helper that kernels
in other files call, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_SETTINGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    return cast(F, numba.njit(cache=True, **_SETTINGS)(function))


def step(function: F) -> F:
    """Compile a named step of a kernel. LLVM inlines it, which compiles faster than numba's way."""
    return cast(F, numba.njit(forceinline=True, **_SETTINGS)(function))
