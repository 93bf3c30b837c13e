"""Threads that let reading, computing and writing overlap, with bounded queues between them."""

import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from queue import Empty, Full, Queue
from typing import Any, Generic, TypeVar

T = TypeVar("T")

_END: Any = object()
_QUEUE_BYTES = 128 << 20
# On Windows, Ctrl-C does not end a wait for a lock, so no wait here is longer than this.
_WAIT_SECONDS = 0.2


def queue_length(frame_bytes: int) -> int:
    return min(max(_QUEUE_BYTES // frame_bytes, 2), 128)


def in_background(work: Callable[[], T]) -> "Future[T]":
    """Unlike a pool's, this thread is not waited for at exit: it may be stuck on a pipe."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def result_of(future: "Future[T]") -> T:
    while not future.done():
        wait([future], _WAIT_SECONDS)
    return future.result()


def _get(queue: "Queue[T]") -> T:
    while True:
        with suppress(Empty):
            return queue.get(timeout=_WAIT_SECONDS)


def _put(queue: "Queue[T]", item: T) -> None:
    while True:
        with suppress(Full):
            return queue.put(item, timeout=_WAIT_SECONDS)


def read_ahead(items: Iterable[T], length: int) -> Generator[T, None, None]:
    """The same items, made on another thread up to `length` ahead."""
    queue: Queue[T] = Queue(length)
    unwanted = threading.Event()

    def read() -> None:
        try:
            for item in items:
                queue.put(item)
                if unwanted.is_set():
                    break
        finally:
            queue.put(_END)

    reading = in_background(read)
    try:
        while (item := _get(queue)) is not _END:
            yield item
        reading.result()
    finally:
        unwanted.set()
        with suppress(Empty):
            while True:
                queue.get_nowait()


class WriteBehind(Generic[T]):
    """Hands items to `write` on another thread. Its error is raised at the next call here."""

    def __init__(self, write: Callable[[T], None], length: int) -> None:
        self._queue: Queue[T] = Queue(length)
        self._error: BaseException | None = None
        self._abandoned = False
        self._writing = in_background(lambda: self._drain(write))

    def _drain(self, write: Callable[[T], None]) -> None:
        while (item := self._queue.get()) is not _END:
            if self._error is None and not self._abandoned:
                try:
                    write(item)
                except BaseException as error:
                    self._error = error

    def check(self) -> None:
        if self._error is not None:
            raise self._error

    def put(self, item: T) -> None:
        self.check()
        _put(self._queue, item)

    def __enter__(self) -> "WriteBehind[T]":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            _put(self._queue, _END)
            result_of(self._writing)
            self.check()
            return
        # Let the item under way finish before its file is removed, unless it is stuck on a pipe.
        self._abandoned = True
        in_background(lambda: self._queue.put(_END))
        with suppress(TimeoutError):
            self._writing.result(timeout=2)
