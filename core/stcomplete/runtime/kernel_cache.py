"""Keeps compiled kernels on disk, under a digest of all the code and constants that went in.

numba's own cache looks at the kernel's file alone, so it misses a change in a shared helper. This
one subclasses numba's private classes, which is why pyproject.toml bounds numba's version.
"""

import hashlib
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, cast

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime.nrt import rtsys

_STALE_SECONDS = 24 * 3600  # after which another build of a kernel is deleted


class KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        cast(Any, super()).__init__(function)
        self._prefix = "{}.{}.py{}{}".format(
            function.__module__.rpartition(".")[2], function.__qualname__, *sys.version_info
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Does not first import all of numba's compiler, as numba does. That saves 0.5 s."""
        cache: Any = self
        # Only now are all the globals that the kernel uses defined.
        name = f"{self._prefix}.{_digest(cache._py_func)}"
        cache._cache_file = cast(Any, IndexDataCacheFile)(cache.cache_path, name, 0)
        cast(Any, rtsys).initialize(target_context)
        try:
            return cache._load_overload(sig, target_context)
        except OSError:  # a busy disk: numba knows which errors to pass over
            return cast(Any, super()).load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        cast(Any, super()).save_overload(sig, data)
        cache: Any = self
        for path in Path(cache.cache_path).glob(f"{self._prefix}.*.nb[ic]"):
            with suppress(OSError):
                is_old = time.time() - path.stat().st_mtime > _STALE_SECONDS
                if is_old and _digest(cache._py_func) not in path.name:
                    path.unlink()


def _digest(function: Any) -> str:
    text = _source_digest(f"{__package__}.jit") + _describe_function(function)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _describe_function(function: Any) -> str:
    """A digest of its bytecode, its arguments' types and the globals that it uses."""
    parts = [function.__module__, function.__qualname__, repr(function.__defaults__)]
    parts += map(_describe, function.__annotations__.values())
    for code in _code_objects(function.__code__):
        constants = (c for c in code.co_consts if not isinstance(c, CodeType | str))
        parts += [code.co_code.hex(), repr(code.co_names), *map(repr, constants)]
        used = (function.__globals__[n] for n in code.co_names if n in function.__globals__)
        parts += (
            _describe(value) for value in used if getattr(value, "py_func", 0) is not function
        )
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _describe(value: Any) -> str:
    if hasattr(value, "py_func"):  # another kernel, or an inlined helper
        options = sorted(f"{k}={v}" for k, v in value.targetoptions.items() if k != "fastmath")
        return f"{_describe_function(value.py_func)}{options}"
    if hasattr(value, "_defn"):  # an intrinsic
        modules = sorted({value._defn.__module__, f"{__package__}.simd"})
        return str(value._defn.__qualname__) + "".join(map(_source_digest, modules))
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    if isinstance(value, type) and hasattr(value, "_fields"):  # a named tuple
        fields = [(name, _describe(kind)) for name, kind in value.__annotations__.items()]
        return f"{value}{fields}{cast(Any, value)._field_defaults}"
    if isinstance(value, type) and hasattr(value, "__members__"):  # an enum
        return repr(dict(value.__members__))
    return str(getattr(value, "__name__", None) or repr(value))


@cache
def _source_digest(module: str) -> str:
    return hashlib.sha256(Path(str(sys.modules[module].__file__)).read_bytes()).hexdigest()
