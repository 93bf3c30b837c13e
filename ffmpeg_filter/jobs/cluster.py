"""Runs windows on a Dask cluster: one that is given, or one started on this machine."""

import asyncio
import io
import logging
import os
import pickle
import sys
import threading
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stcomplete import InputError, StcompleteError, __version__, revision

T = TypeVar("T")

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 8
_FIRST_WORKER_SECONDS = 5
_LAST_WORKER_SECONDS = 20  # long enough for a worker that died to be restarted
_POLL_SECONDS = 1


@contextmanager
def open_cluster(
    scheduler: str | None = None, workers: int | None = None, threads: int | None = None
) -> Iterator[tuple[Executor, int]]:
    """The `executor` and `in_flight` for `complete_stream`.

    scheduler: the address of a running cluster, which is left running.
    workers: or, how many processes to start here. They are stopped on leaving.
    threads: for each process started here. By default they share the cores.
    """
    if (scheduler is None) == (workers is None):
        raise InputError("pass --scheduler to use a cluster or --workers to start one, not both")
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}")
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise StcompleteError("a cluster needs Dask: pip install 'stcomplete[cluster]'") from None
    with ExitStack() as stack:
        stack.enter_context(_quiet(distributed))
        if workers is not None:
            scheduler = stack.enter_context(_start(distributed, workers, threads)).scheduler_address
        client = _connect(distributed, str(scheduler))
        stack.callback(client.close)
        slots = _check_workers(client, str(scheduler))
        # Some to spare, so that a worker need not wait for an earlier window or for its next one.
        in_flight = slots + 1 + slots // 4
        executor = _Remote(client, str(scheduler), in_flight)
        stack.callback(executor.abandon)
        yield executor, in_flight


@contextmanager
def _quiet(distributed: Any) -> Iterator[None]:
    """What goes wrong is raised as one line; Dask would log pages about it too."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            warnings.filterwarnings("ignore", category=distributed.versions.VersionMismatchWarning)
            yield
    finally:
        log.setLevel(level)


def _start(distributed: Any, workers: int, threads: int | None) -> Any:
    threads = threads or max((os.cpu_count() or 1) // workers, 1)
    try:
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,  # one window at a time; the engine has threads of its own
            env={"NUMBA_NUM_THREADS": str(threads)},
            memory_limit=0,  # a window cannot be paused or spilled
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},  # it serves HTTP regardless
            silence_logs=logging.CRITICAL + 1,
        )
    except (OSError, RuntimeError) as error:
        raise StcompleteError(f"cannot start {workers} workers: {_one_line(error)}") from None


def _connect(distributed: Any, address: str) -> Any:
    try:
        if not address:  # for which Dask would start a cluster
            raise ValueError("it is empty")
        asyncio.run(asyncio.wait_for(_greet(distributed, address), _CONNECT_SECONDS + 1))
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"--scheduler must be an address such as tcp://HOST:8786, not {address!r}: "
            f"{_one_line(error)}"
        ) from None
    except (OSError, RuntimeError, TypeError) as error:  # the last two are about TLS
        why = "it does not answer" if isinstance(error, TimeoutError) else _one_line(error)
        raise StcompleteError(f"cannot reach a Dask scheduler at {address}: {why}") from None


async def _greet(distributed: Any, address: str) -> None:
    """Make sure of a scheduler first: a `Client` waits for ever on any other kind of server."""
    security = distributed.Security().get_connection_args("client")
    other_server = OSError("something else listens there, so check the port")
    try:
        link = await distributed.comm.connect(address, _CONNECT_SECONDS, **security)
    except (MemoryError, OverflowError):  # its first bytes were taken for a length
        raise other_server from None
    try:
        await link.write({"op": "identity", "reply": True})
        if (await link.read())["type"] != "Scheduler":
            raise other_server
    finally:
        link.abort()


def _check_workers(client: Any, address: str) -> int:
    """How many windows the cluster can solve at once."""
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        _check_versions(client, address)
        slots: int = sum(client.nthreads().values())
    except TimeoutError:
        raise StcompleteError(_no_workers(address)) from None
    except OSError as error:
        raise StcompleteError(f"lost the cluster at {address}: {_one_line(error)}") from None
    return slots


def _check_versions(client: Any, address: str) -> None:
    python = "{}.{}".format(*sys.version_info)
    for who, about in _by_machine(client.get_versions(), address).items():
        if not about["packages"]["python"].startswith(f"{python}."):
            raise StcompleteError(
                _other_version(who, "Python", about["packages"]["python"], python)
            )

    def versions() -> dict[str, str | None]:
        """A local function travels as bytecode, so it runs where stcomplete is absent."""
        import importlib.util

        found: dict[str, str | None] = {}
        for name in ("stcomplete", "distributed"):
            found[name] = None
            if importlib.util.find_spec(name) is not None:
                module = importlib.import_module(name)
                found[name] = module.__version__
                if name == "stcomplete":  # the first release has no `revision`
                    engine = module.revision() if hasattr(module, "revision") else "8e8ce4f"
                    found[name] = f"{module.__version__} (revision {engine})"
        return found

    ours = versions()
    found = {"workers": client.run(versions), "scheduler": client.run_on_scheduler(versions)}
    for who, theirs in _by_machine(found, address).items():
        for package in ours:
            if theirs[package] != ours[package]:
                raise StcompleteError(_other_version(who, package, theirs[package], ours[package]))


def _by_machine(found: dict[str, Any], address: str) -> dict[str, Any]:
    workers = {f"the worker {name}": value for name, value in found["workers"].items()}
    return {**workers, f"the scheduler {address}": found["scheduler"]}


def _other_version(who: str, package: str, theirs: str | None, ours: str | None) -> str:
    has = f"{package} {theirs}" if theirs else f"no {package}"
    return f"{who} has {has}, but this machine has {ours}: install the same version there"


def _no_workers(address: str) -> str:
    return f"the cluster has no workers: start one with `dask worker {address} --nthreads 1`"


def _one_line(error: BaseException) -> str:
    return " ".join(str(error).split()) or type(error).__name__


class _Remote(Executor):
    """Sends calls to the cluster. A thread waits for each, and fails it if it can never end.

    The input goes by way of the scheduler, which can so give a dead worker's window to another.
    """

    def __init__(self, client: Any, address: str, in_flight: int) -> None:
        self._client, self._address = client, address
        self._waiters = ThreadPoolExecutor(in_flight, thread_name_prefix="cluster")
        self._abandoned = threading.Event()

    def submit(self, function: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return self._waiters.submit(self._call, (function, args, kwargs))

    def abandon(self) -> None:
        self._abandoned.set()
        self._waiters.shutdown(cancel_futures=True)

    def _call(self, call: object) -> Any:
        from distributed import KilledWorker

        try:
            return self._wait(self._client.submit(_run, _engine(), pack(call), pure=False))
        except KilledWorker:
            raise StcompleteError(
                "each worker that tried one window died, perhaps for lack of memory: "
                "give them more, or use a shorter --window"
            ) from None
        except Exception as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise StcompleteError(f"lost the scheduler at {self._address}") from None
            if isinstance(error, StcompleteError):
                raise
            raise StcompleteError(
                f"a worker failed with {type(error).__name__}: {_one_line(error)}"
            ) from error

    def _wait(self, task: Any) -> Any:
        worker_seen = time.monotonic()
        while not task.done():
            with suppress(TimeoutError):
                task.exception(timeout=_POLL_SECONDS)
            if self._abandoned.is_set():
                raise CancelledError
            with suppress(OSError):  # a scheduler that is really gone cancels the task
                if task.done() or self._client.nthreads():
                    worker_seen = time.monotonic()
                elif time.monotonic() - worker_seen > _LAST_WORKER_SECONDS:
                    raise StcompleteError(_no_workers(self._address))
        return task.result()


def _engine() -> str:
    return f"{__version__} (revision {revision()})"


def _run(version: str, packed: NDArray[np.uint8]) -> Any:
    """On a worker, which may have joined after the versions were checked."""
    if version != _engine():
        raise StcompleteError(_other_version("a worker", "stcomplete", _engine(), version))
    function, args, kwargs = pickle.loads(packed.data)
    return function(*args, **kwargs)


def pack(call: object) -> NDArray[np.uint8]:
    """A call as one array, which Dask passes on without looking into it or copying it."""
    file = io.BytesIO()
    _Packer(file, pickle.HIGHEST_PROTOCOL).dump(call)
    return np.frombuffer(file.getbuffer(), np.uint8)


class _Packer(pickle.Pickler):
    """Masks would be two fifths of a 4:2:0 window's bytes; compressed they are next to none."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype == bool:
            return _unpack_mask, (zlib.compress(np.packbits(value).data, 1), value.shape)
        return NotImplemented


def _unpack_mask(packed: bytes, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    bits = np.frombuffer(zlib.decompress(packed), np.uint8)
    return np.unpackbits(bits, count=int(np.prod(shape))).view(bool).reshape(shape)
