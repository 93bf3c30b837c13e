"""What happens when a kernel is not in the cache.

numba compiles on one thread, and only when a kernel is first called. So at the first miss, child
processes start on the kernels that kernels.json lists for the work under way, and put them in the
cache. A lock for each kernel keeps two processes from compiling the same one.
"""

import gc
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from numba.core.compiler_lock import global_compiler_lock

from stcomplete.runtime import compile_ahead, kernel_list, shortcuts

_NOTICE = (
    "compiling the engine for this machine; that happens on the first run only, and may take a "
    "minute"
)
_POLL_SECONDS = 0.05
_PATIENCE_SECONDS = 120  # with a process that holds a lock; it may have been suspended


class _Work(NamedTuple):
    tell: Callable[[], None]
    threads: int
    name: str


class _State:
    """Only the holder of numba's lock touches it, except for `under_way`."""

    def __init__(self) -> None:
        self.under_way: list[_Work] = []
        self.begun: set[str] = set()
        self.is_announced = False


_STATE = _State()


@contextmanager
def watching(tell: Callable[[], None], threads: int, name: str) -> Iterator[None]:
    """Call `tell` at each miss, and compile the kernels listed as `name` on so many cores."""
    work = _Work(tell, threads, name)
    _STATE.under_way.append(work)
    try:
        yield
    finally:
        _STATE.under_way.remove(work)


def compile_once(kernel: Any, signature: Any) -> Any:
    """Stands in for a kernel's `compile`, which loads from the cache if it can."""
    with global_compiler_lock:
        if signature not in kernel.overloads and not is_cached(kernel, signature):
            _announce()
            if kernel._cache.cache_path:
                _start_children()
            give_up = time.monotonic() + _PATIENCE_SECONDS
            while not _try_to_compile(kernel, signature) and time.monotonic() < give_up:
                time.sleep(_POLL_SECONDS)
            _tell()
        return type(kernel).compile(kernel, signature)


def compile_if_free(entry: kernel_list.Entry) -> None:
    """Unless another process is at it. A list that is out of date does no harm."""
    with global_compiler_lock, suppress(Exception):
        kernel, signature = kernel_list.resolve(entry)
        if not is_cached(kernel, signature):
            _try_to_compile(kernel, signature)


def is_cached(kernel: Any, signature: Any) -> bool:
    return bool(kernel._cache.holds(signature, kernel.targetctx))


def _try_to_compile(kernel: Any, signature: Any) -> bool:
    with kernel._cache.try_lock() as is_ours:
        if is_ours:
            was_collecting = gc.isenabled()
            gc.disable()  # the compiler makes millions of objects, and most of them last
            try:
                with shortcuts.taken():
                    type(kernel).compile(kernel, signature)
            finally:
                if was_collecting:
                    gc.enable()
        return bool(is_ours)


def _tell() -> None:
    for work in list(_STATE.under_way):
        work.tell()


def _announce() -> None:
    _tell()
    if not _STATE.is_announced:
        _STATE.is_announced = True
        logging.getLogger("stcomplete.compiling").warning(_NOTICE)


def _start_children() -> None:
    for work in list(_STATE.under_way):
        if work.name not in _STATE.begun:
            _STATE.begun.add(work.name)
            entries = kernel_list.listed(work.name)
            compile_ahead.start(entries, kernel_list.usual_count(work.name), work.threads - 1)
