"""The three decorators that compile with numba.

Kernels release the GIL, so that one thread pool can run them, and are cached on disk.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba import extending, types

from stcomplete.runtime.compiling import compile_once
from stcomplete.runtime.kernel_cache import KernelCache
from stcomplete.runtime.llvm_steps import LeanCompiler
from stcomplete.runtime.tuning import Tuning

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise; NaN and infinity keep their meaning.
FAST_MATH = ("reassoc", "contract", "arcp", "nsz")

_numba: Any = numba
# numba takes a module's attributes for constants, which is what tuned numbers should be.
cast(Any, extending).typeof_impl.register(Tuning)(lambda value, _: cast(Any, types).Module(value))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and that may make arrays."""
    return cast(F, _cached(_jit(function, _nrt=True)))


def kernel_noalloc(function: F) -> F:
    """A kernel that makes no array, so it need not count references, which is slow."""
    return cast(F, _cached(_jit(function, _nrt=False)))


def inline(function: F) -> F:
    """Compile a helper that only kernels call. It makes no array, and LLVM inlines it."""
    return cast(F, _jit(function, forceinline=True, _nrt=False, no_cpython_wrapper=True))


def _jit(function: Any, **settings: Any) -> Any:
    common = {"nogil": True, "error_model": "numpy", "fastmath": set(FAST_MATH)}
    lean = {"no_cfunc_wrapper": True, "pipeline_class": LeanCompiler}
    dispatcher = _numba.njit(**common, **lean, **settings)(function)
    dispatcher.get_call_template = partial(_without_literals, dispatcher.get_call_template)
    return dispatcher


def _without_literals(get_call_template: Any, args: Any, keywords: Any) -> Any:
    """numba would compile a callee anew for each constant passed to it. LLVM folds them anyway."""
    return get_call_template(tuple(map(_numba.types.unliteral, args)), keywords)


def _cached(dispatcher: Any) -> Any:
    dispatcher._cache = KernelCache(dispatcher.py_func)
    dispatcher.compile = partial(compile_once, dispatcher)
    return dispatcher
