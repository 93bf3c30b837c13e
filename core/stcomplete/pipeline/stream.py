"""Runs the windows of a clip that arrives frame by frame, in bounded memory."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from typing import Any, NamedTuple, Protocol

import numpy as np

from stcomplete._version import revision
from stcomplete.arrays import Array
from stcomplete.errors import InputError
from stcomplete.frames.clip import NO_ORIGIN
from stcomplete.frames.planes import as_frame
from stcomplete.pipeline.crossfade import crossfade, paste
from stcomplete.pipeline.job import Fill, Job, Settings
from stcomplete.pipeline.plan import Plan

_LOG = logging.getLogger("stcomplete")


class Store(Protocol):
    """Keeps finished windows. A dict will do. It may be written to from another thread.

    A key is `DIGEST-REVISION`. If it is absent, `DIGEST` alone is asked for, to which a store may
    answer with what another revision made from the same input.
    """

    def get(self, key: str, /) -> dict[int, Array] | None: ...

    def __setitem__(self, key: str, samples: dict[int, Array], /) -> None: ...


class Item(NamedTuple):
    picture: Any  # an array or a Frame, as the caller gave it
    hole: Array
    keep: Array | None


def make_job(settings: Settings, plan: Plan, window: int, items: list[Item]) -> Job:
    return Job(
        settings,
        plan.inputs(window).start,
        plan.outputs(window),
        [as_frame(item.picture) for item in items],
        [item.hole for item in items],
        [item.keep for item in items],
    )


def solve(job: Job, listener: Callable[[str, float], None] | None = None) -> Fill:
    if job.is_empty():
        return Fill()
    from stcomplete.pipeline.solve import solve_window  # loads numba and OpenCV

    return solve_window(job, listener)


@dataclass
class Runner:
    """Where windows are solved, and who hears of it."""

    executor: Executor | None = None
    in_flight: int = 1
    store: Store | None = None
    progress: Callable[[str, float], None] | None = None
    on_sources: Callable[[int, Array], None] | None = None
    _has_warned: bool = False

    def start(self, job: Job, already: int) -> "Future[Fill]":
        """Begin a window, of whose frames those before `already` count as done."""
        key = None
        if self.store is not None and not job.is_empty():
            digest = job.digest()
            key = f"{digest}-{revision()}"
            if not job.settings.trace and (stored := self._find(self.store, key, digest)):
                return _finished(Fill(stored))
        if self.executor is None or job.is_empty():
            future = _finished(solve(job, self._listener(already, job.outputs.stop)))
        else:
            future = self.executor.submit(solve, job)
        return future if key is None else self._stored(future, key)

    def _find(self, store: Store, key: str, digest: str) -> dict[int, Array] | None:
        stored = store.get(key)
        if stored is None and (stored := store.get(digest)) and not self._has_warned:
            self._has_warned = True
            _LOG.warning(
                "some finished windows come from an earlier release of stcomplete, and are used as "
                "they are: to compute them afresh, resume from an empty folder"
            )
        return stored

    def _stored(self, solving: "Future[Fill]", key: str) -> "Future[Fill]":
        """Store a window as soon as it is done, even while an earlier one is not."""
        stored: Future[Fill] = Future()

        def store(done: "Future[Fill]") -> None:
            if not stored.set_running_or_notify_cancel():
                return
            try:
                assert self.store is not None
                self.store[key] = done.result().samples
                stored.set_result(done.result())
            except BaseException as error:
                stored.set_exception(error)
                if isinstance(error, KeyboardInterrupt):
                    raise

        stored.add_done_callback(lambda _: stored.cancelled() and solving.cancel())
        solving.add_done_callback(store)
        return stored

    def _listener(self, start: int, end: int) -> Callable[[str, float], None] | None:
        progress = self.progress
        if progress is None:
            return None
        return lambda stage, done: progress(stage, start + done * (end - start))


def _finished(fill: Fill) -> "Future[Fill]":
    future: Future[Fill] = Future()
    future.set_result(fill)
    return future


def run(items: Iterator[Item], settings: Settings, runner: Runner) -> Iterator[Any]:
    """Yield each picture filled, as soon as the windows that make it are done."""
    waiting: deque[Item] = deque()  # read, and not yet yielded
    flying: deque[tuple[Plan, int, Future[Fill]]] = deque()
    fills: dict[int, Fill] = {}
    number = already = 0
    try:
        for plan, window, job in _jobs(items, settings, waiting):
            flying.append((plan, window, runner.start(job, already)))
            already, is_last = job.outputs.stop, plan.is_last(window)
            del job
            while flying and (is_last or len(flying) >= runner.in_flight or flying[0][2].done()):
                plan, window, future = flying[0]
                fills[window] = future.result()
                flying.popleft()
                fills.pop(window - 2, None)
                for note in fills[window].notes:
                    _LOG.info("%s", note)
                if runner.progress is not None:
                    runner.progress("filling", plan.outputs(window).stop)
                while number in plan.outputs(window) and max(plan.shares(number)) <= window:
                    yield _joined(number, waiting.popleft(), plan.shares(number), fills, runner)
                    number += 1
    finally:
        for _, _, future in flying:
            future.cancel()


def _jobs(
    items: Iterator[Item], settings: Settings, waiting: deque[Item]
) -> Iterator[tuple[Plan, int, Job]]:
    """Read just far enough for each window. What is read also joins `waiting`."""
    head = list(islice(items, 1))
    if not head:
        return
    plan = Plan.for_frames(as_frame(head[0].picture), settings.options.window)
    items = chain([head.pop()], items)
    held: deque[Item] = deque()
    read = 0
    for window in count():
        while len(held) > read - plan.inputs(window).start:
            held.popleft()
        wanted = plan.inputs(window).stop + 1  # one more shows whether this window is the last
        for item in islice(items, wanted - read):
            held.append(item)
            waiting.append(item)
            read += 1
        if read < wanted:
            plan = replace(plan, count=read)
            check_plates(settings, read)
        size = len(plan.inputs(window))
        yield plan, window, make_job(settings, plan, window, list(islice(held, size)))
        if plan.is_last(window):
            return


def check_plates(settings: Settings, count: int) -> None:
    if settings.plates and max(settings.plates) >= count:
        raise InputError(
            f"plates names frame {max(settings.plates)}, but the last frame is {count - 1}"
        )


def _joined(
    number: int, item: Item, shares: dict[int, float], fills: dict[int, Fill], runner: Runner
) -> Any:
    main = fills[max(shares, key=shares.__getitem__)]
    if runner.on_sources is not None:
        origins = np.full((*item.hole.shape, 3), NO_ORIGIN, np.int32)
        if number in main.origins:
            origins[item.hole] = main.origins[number]
        runner.on_sources(number, origins)
    if number not in main.samples:
        return item.picture
    samples = crossfade(shares, {window: fills[window].samples[number] for window in shares})
    return paste(item.picture, item.hole, samples)
