"""Keeps compiled kernels on disk, under a digest of all the code and constants that went in.

numba's own cache looks at the kernel's file alone, so it misses a change in a shared helper. This
one uses numba's private classes, which is why pyproject.toml bounds numba's version.
"""

import hashlib
import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, cast

import numpy as np
from llvmlite import binding
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime.nrt import rtsys

from stcomplete.runtime.cache_folders import folders_for, try_lock

_STALE_SECONDS = 24 * 3600  # after which another build of a kernel is deleted
_COMPILER = "jit", "llvm_steps", "kernel_cache"  # the modules that shape what is stored
_DAMAGED = (OSError, EOFError, ValueError, pickle.UnpicklingError)


class KernelCache(NullCache):
    """A cache that cannot be read or written costs time, but is no error."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._folders = folders_for(Path(function.__code__.co_filename).absolute().parent)
        self._prefix = "{}.{}.py{}{}".format(
            function.__module__.rpartition(".")[2], function.__name__, *sys.version_info
        )

    @property
    def cache_path(self) -> Path | None:
        return self._folders.writable

    def holds(self, sig: Any, target_context: Any) -> bool:
        return self._find(sig, target_context) is not None

    def try_lock(self) -> AbstractContextManager[bool]:
        """For all signatures at once, because they share an index."""
        folder = self.cache_path
        return try_lock(folder / f"{self._prefix}.lock") if folder else nullcontext(True)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Does not first import all of numba's compiler, as numba does. That saves 0.5 s."""
        cast(Any, rtsys).initialize(target_context)
        if path := self._find(sig, target_context):
            with suppress(*_DAMAGED):
                return _rebuilt(target_context, pickle.loads(path.read_bytes()))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if self.cache_path is None or data.library.has_dynamic_globals:
            return
        with suppress(OSError):
            self.cache_path.mkdir(parents=True, exist_ok=True)
            index = self._index(self.cache_path)
            try:
                index._load_index()
            except _DAMAGED:
                index.flush()
            index.save(_key(sig, data.codegen), _reduced(data))
            for path in self.cache_path.glob(f"{self._prefix}.*.nb[ic]"):
                is_old = time.time() - path.stat().st_mtime > _STALE_SECONDS
                if is_old and _digest(self._function) not in path.name:
                    path.unlink()

    def _index(self, folder: Path) -> Any:
        # Not made sooner, because only at the first call are all of the kernel's globals defined.
        name = f"{self._prefix}.{_digest(self._function)}"
        return cast(Any, IndexDataCacheFile)(str(folder), name, 0)

    def _find(self, sig: Any, target_context: Any) -> Path | None:
        for folder in filter(None, (self.cache_path, *self._folders.read_only)):
            with suppress(*_DAMAGED):
                name = self._index(folder)._load_index().get(_key(sig, target_context.codegen()))
                if name and (folder / name).is_file():
                    return folder / str(name)
        return None


def _reduced(result: Any) -> tuple[Any, ...]:
    """Without the environments that hold nothing. Loading one imports its module, and so SciPy."""
    *parts, environments = result._reduce()
    return *parts, tuple(each for each in environments if each.consts)


def _rebuilt(target_context: Any, stored: tuple[Any, ...]) -> Any:
    """Loads the machine code alone. The bitcode is parsed only if a new kernel calls this one."""
    (name, kind, (machine_code, bitcode)), description, *rest = stored
    target_context.codegen()._engine._defined_symbols.add(description.llvm_cpython_wrapper_name)
    library = name, kind, (machine_code, binding.parse_assembly("").as_bitcode())
    result = cast(Any, CompileResult)._rebuild(target_context, library, description, *rest)
    result.library._get_module_for_linking = cache(lambda: binding.parse_bitcode(bitcode))
    return result


def _key(sig: Any, codegen: Any) -> Any:
    return tuple(sig), codegen.magic_tuple()  # the CPU and its features


def _digest(function: Any) -> str:
    compiler = (_source_digest(f"{__package__}.{name}") for name in _COMPILER)
    text = "".join(compiler) + _describe_function(function)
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
