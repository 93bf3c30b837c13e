"""Starts a window: from the store if it is there, and else here or on an executor."""

import hashlib
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Protocol

from stcomplete._version import revision
from stcomplete.arrays import Array
from stcomplete.pipeline.job import Fill, Job

_LOG = logging.getLogger("stcomplete")


class Store(Protocol):
    """Keeps finished windows. A dict will do. It may be written to from another thread.

    A key is `DIGEST-REVISION`, and then `-DIGEST` of its distant frames if it has any. If it is
    absent, the first digest alone is asked for, to which a store may answer with what another
    revision made from the same window.
    """

    def get(self, key: str, /) -> dict[int, Array] | None: ...

    def __setitem__(self, key: str, samples: dict[int, Array], /) -> None: ...


def solve(job: Job, listener: Callable[[str, float], None] | None = None) -> Fill:
    if job.is_empty():
        return Fill()
    from stcomplete.pipeline.solve import solve_window  # loads numba

    return solve_window(job, listener)


def digest_beyond(jobs: Sequence[Job]) -> str:
    """The end of a key: of all that these jobs read beyond a window's own frames."""
    if not any(job.distant or job.box for job in jobs):
        return ""
    return "-" + hashlib.sha256("".join(map(Job.full_digest, jobs)).encode()).hexdigest()[:16]


@dataclass
class Runner:
    """Where windows are solved, and who hears of it."""

    executor: Executor | None = None
    in_flight: int = 1
    store: Store | None = None
    progress: Callable[[str, float], None] | None = None
    on_sources: Callable[[int, Array], None] | None = None
    _has_warned: bool = False

    def start(
        self, window: Job, beyond: str, begin: Callable[[], "Future[Fill]"]
    ) -> "Future[Fill]":
        """A window's stored result, or else what `begin` makes, which is then stored."""
        if self.store is None:
            return begin()
        digest = window.digest()
        key = f"{digest}-{revision()}{beyond}"
        if not window.settings.trace and (stored := self._find(self.store, key, digest)):
            return finished(Fill(stored))
        store = self.store

        def keep(fills: list[Fill]) -> Fill:
            store[key] = fills[0].samples
            return fills[0]

        return after([begin()], keep, owned=True)

    def submit(self, job: Job, frames: tuple[float, float]) -> "Future[Fill]":
        """Solve a job, whose progress runs between these numbers of frames."""
        if self.executor is not None:
            return self.executor.submit(solve, job)
        progress, (start, end) = self.progress, frames
        if progress is None:
            return finished(solve(job))
        return finished(
            solve(job, lambda stage, done: progress(stage, start + done * (end - start)))
        )

    def _find(self, store: Store, key: str, digest: str) -> dict[int, Array] | None:
        stored = store.get(key)
        if stored is None and (stored := store.get(digest)) and not self._has_warned:
            self._has_warned = True
            _LOG.warning(
                "some finished windows come from an earlier release of stcomplete, and are used as "
                "they are: to compute them afresh, resume from an empty folder"
            )
        return stored


def finished(fill: Fill) -> "Future[Fill]":
    future: Future[Fill] = Future()
    future.set_result(fill)
    return future


def after(
    futures: Sequence["Future[Fill]"], make: Callable[[list[Fill]], Fill], *, owned: bool = False
) -> "Future[Fill]":
    """`make` of some results, as soon as all are there. Cancelling it cancels those `owned`."""
    made: Future[Fill] = Future()
    waiting, lock = set(futures), threading.Lock()

    def one_done(future: "Future[Fill]") -> None:
        with lock:
            waiting.remove(future)
            if waiting or not made.set_running_or_notify_cancel():
                return
        try:
            made.set_result(make([each.result() for each in futures]))
        except BaseException as error:
            made.set_exception(error)
            if isinstance(error, KeyboardInterrupt):
                raise

    made.add_done_callback(lambda _: owned and made.cancelled() and [f.cancel() for f in futures])
    for future in futures:
        future.add_done_callback(one_done)
    return made
