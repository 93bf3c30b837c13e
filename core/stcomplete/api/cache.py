"""The cache of compiled kernels."""

from pathlib import Path
from typing import Any, NamedTuple

from stcomplete.options import parse_options
from stcomplete.runtime.threads import core_count


class CacheState(NamedTuple):
    folder: Path | None  # where new kernels are kept; None if no folder can be written
    compiled: int
    needed: int


def cache_state(**options: Any) -> CacheState:
    """How many of the kernels that a fill with these `Options` needs are compiled, and where.

    >>> state = cache_state(preset="draft")
    >>> 0 <= state.compiled <= state.needed
    True
    """
    from stcomplete.runtime import cache_folders, compiling, kernel_list

    kernels = kernel_list.kernels(kernel_list.work_of(parse_options(options)))
    package = Path(__file__).parents[1]
    folder = cache_folders.folders_for(package).writable
    compiled = sum(compiling.is_cached(*each) for each in kernels)
    return CacheState(folder and folder.parent, compiled, len(kernels))


def warm_cache(**options: Any) -> None:
    """Compile now, on all cores, what a fill with these `Options` would compile when it starts.

    >>> warm_cache(preset="draft")
    >>> state = stcomplete.cache_state(preset="draft")
    >>> state.compiled == state.needed
    True
    """
    from stcomplete.runtime import compiling, kernel_list

    parsed = parse_options(options)
    work = kernel_list.work_of(parsed)
    with compiling.watching(lambda: None, parsed.threads or core_count(), work):
        for kernel, signature in kernel_list.kernels(work):
            kernel.compile(signature)
