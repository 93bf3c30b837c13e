"""The one thread pool, and the handle through which a method uses it and reports."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import accumulate, pairwise
from typing import Any, TypeVar

from stcomplete.options import Options

T = TypeVar("T")
R = TypeVar("R")


def core_count() -> int:
    """The default number of threads. numba's own variable lets processes share a machine."""
    if (limit := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal() and int(limit):
        return int(limit)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process too, because a forked child does not inherit the threads."""
    return ThreadPoolExecutor(size, thread_name_prefix="stcomplete")


def _ignore(stage: str, done: float) -> None:
    pass


@dataclass(frozen=True)
class Context:
    """Threads to compute on, and somewhere to say how it goes."""

    threads: int = 1
    listener: Callable[[str, float], None] = _ignore
    span: tuple[float, float] = (0.0, 1.0)
    notes: list[str] = field(default_factory=list)  # what was chosen and why, for --verbose

    def report(self, stage: str, done: float) -> None:
        """Say that the share `done` of this work is finished."""
        self.listener(stage, self._overall(done))

    def part(self, start: float, end: float) -> "Context":
        """The same threads, for a step that is this share of the work."""
        return replace(self, span=(self._overall(start), self._overall(end)))

    def split(self, costs: Iterable[float]) -> list["Context"]:
        """A part for each step, in order, whose share of the progress follows its cost."""
        ends = [0.0, *accumulate(costs)]
        return [self.part(a / (ends[-1] or 1), b / (ends[-1] or 1)) for a, b in pairwise(ends)]

    def steps(self, costs: Mapping[str, float]) -> dict[str, "Context"]:
        """As `split`, for steps that have names."""
        return dict(zip(costs, self.split(costs.values()), strict=True))

    def quiet(self) -> "Context":
        """The same threads, for a small step that does not move the progress."""
        return self.part(0, 0)

    def _overall(self, done: float) -> float:
        return self.span[0] + done * (self.span[1] - self.span[0])

    def map(self, function: Callable[[T], R], items: Iterable[T], stage: str = "") -> list[R]:
        """`function` of each item, in order; with a `stage`, progress is reported.

        The caller works too, and never waits for a thread that has not started, so calls may
        nest, and may come from several threads at once.
        """
        tasks = list(items)
        results: list[Any] = [None] * len(tasks)
        indices = iter(range(len(tasks)))
        lock, failed = threading.Lock(), threading.Event()

        def drain(reporting: bool = False) -> None:
            try:
                while not failed.is_set():
                    with lock:
                        index = next(indices, None)
                    if index is None:
                        return
                    if reporting:
                        self.report(stage, index / len(tasks))
                    results[index] = function(tasks[index])
            except BaseException:
                failed.set()
                raise

        extra = min(self.threads, len(tasks)) - 1
        helpers = [_pool(self.threads - 1, os.getpid()).submit(drain) for _ in range(extra)]
        try:
            drain(reporting=bool(stage))
        finally:
            started = [helper for helper in helpers if not helper.cancel()]
            wait(started)
        for helper in started:
            helper.result()
        return results


class _OpenCvThreads:
    """Keeps OpenCV on the calling thread while any work runs, then restores the host's setting."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = self._before = 0

    @contextmanager
    def off(self) -> Iterator[None]:
        import cv2

        with self._lock:
            if not self._users:
                self._before = cv2.getNumThreads()
                cv2.setNumThreads(1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    cv2.setNumThreads(self._before)


_OPENCV_THREADS = _OpenCvThreads()


@contextmanager
def open_context(
    threads: int | None,
    listener: Callable[[str, float], None] | None = None,
    fill: Options | None = None,
) -> Iterator[Context]:
    """A `Context` whose listener also hears, as the stage "compiling", when numba compiles.

    fill: the options, if the work is a fill. The kernels that it needs are then compiled ahead.
    """
    from stcomplete.runtime.compiling import watching
    from stcomplete.runtime.kernel_list import work_of

    tell = listener or _ignore
    latest = 0.0

    def remember(stage: str, done: float) -> None:
        nonlocal latest
        latest = max(latest, done)
        tell(stage, latest)

    threads, work = threads or core_count(), work_of(fill) if fill else ""
    with _OPENCV_THREADS.off(), watching(lambda: tell("compiling", latest), threads, work):
        yield Context(threads, remember)
