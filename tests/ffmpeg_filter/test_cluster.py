"""Real schedulers and workers, each started here, and each on 127.0.0.1."""

import json
import os
import pickle
import re
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client

import scenes
import stcomplete
from ffmpeg_filter.jobs import cluster
from ffmpeg_filter.jobs.cluster import open_cluster
from ffmpeg_filter.jobs.resume import ResumeFolder
from stcomplete import InputError, StcompleteError, complete, complete_stream
from wine import ON_WINE

OPTIONS = {"method": "flow", "preset": "draft", "window": 8}
VIDEO = scenes.camera(64, 48, 64)
MASKS = scenes.disc(VIDEO.shape, (12, 24), 5, (0.6, 0))
WINDOWS = 8
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Dask:
    """A `dask scheduler`, and the `dask worker`s added to it."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def __enter__(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        try:
            wait_for(lambda: file.exists() and file.read_text().endswith("}"))
            self.address = json.loads(file.read_text())["address"]
            self.client = Client(self.address, set_as_default=False)
        except BaseException:
            self.scheduler.kill()
            raise
        return self

    def __exit__(self, *error):
        try:
            self.client.close()
        finally:
            for process in self.processes:
                process.kill()
                process.wait()

    def _start(self, *words, **environment):
        command = [sys.executable, "-m", "dask", *words, *ON_LOOPBACK]
        environment = {**os.environ, **environment}
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=environment))
        return self.processes[-1]

    def add_workers(self, count, **environment):
        wanted = len(self.client.nthreads()) + count
        words = ["worker", self.address, "--nthreads", "1", "--no-nanny", "--local-directory", "."]
        workers = [self._start(*words, **environment) for _ in range(count)]
        wait_for(lambda: len(self.client.nthreads()) == wanted)
        return workers

    def remove(self, worker):
        left = len(self.client.nthreads()) - 1
        worker.kill()
        wait_for(lambda: len(self.client.nthreads()) == left)

    def solved(self):
        """By worker, how many windows it has solved, once those that were given up have ended."""

        def is_busy(dask_worker):
            return bool(dask_worker.state.executing_count or dask_worker.state.ready)

        wait_for(lambda: not any(self.client.run(is_busy).values()))
        return self.client.run(lambda dask_worker: dask_worker.state.executed_count)


@pytest.fixture(scope="module")
def expected():
    return complete(VIDEO, MASKS, **OPTIONS)  # and so the workers find the kernels compiled


@pytest.fixture(scope="module")
def dask(tmp_path_factory, expected):
    with Dask(tmp_path_factory.mktemp("dask")) as started:
        started.add_workers(1)
        yield started


def fill(opened, frames=VIDEO, masks=MASKS, **more):
    executor, in_flight = opened
    return complete_stream(frames, masks, executor=executor, in_flight=in_flight, **OPTIONS, **more)


def refusal(*arguments):
    with pytest.raises(StcompleteError) as caught, open_cluster(*arguments):
        pass
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_a_killed_worker_costs_only_its_windows(dask, expected):
    (survivor,) = dask.solved()
    before = dask.solved()[survivor]
    (victim,) = dask.add_workers(1)
    (address,) = dask.solved().keys() - {survivor}
    with open_cluster(dask.address) as opened, ThreadPoolExecutor(1) as pool:
        try:
            psutil.Process(victim.pid).suspend()  # so that it is sure to die holding a window
            result = pool.submit(list, fill(opened))
            wait_for(lambda: dask.client.processing()[address])
        finally:
            victim.kill()
        np.testing.assert_array_equal(result.result(), expected)
    assert dask.solved() == {survivor: before + WINDOWS}


def test_reading_stays_a_bounded_way_ahead(dask, expected):
    read = []
    with open_cluster(dask.address) as opened:
        assert opened[1] == 2
        frames = (read.append(frame) or frame for frame in VIDEO)
        for number, frame in enumerate(fill(opened, frames)):
            np.testing.assert_array_equal(frame, expected[number])
            assert len(read) <= number + 2 * 8 + 5  # two windows, their margins, and one frame
    assert len(read) == len(VIDEO)


def test_empty_and_stored_windows_never_travel(dask, tmp_path):
    masks = MASKS & (np.arange(len(MASKS)) == 20)[:, None, None]
    before = sum(dask.solved().values())
    with open_cluster(dask.address) as opened:
        for _ in range(2):
            result = list(fill(opened, masks=masks, store=ResumeFolder(tmp_path)))
            np.testing.assert_array_equal(result, complete(VIDEO, masks, **OPTIONS))
    assert sum(dask.solved().values()) == before + 1


def test_an_error_on_a_worker_reaches_the_caller(dask):
    with open_cluster(dask.address) as opened:
        with pytest.raises(InputError, match="mask covers everything"):
            list(fill(opened, masks=np.ones_like(MASKS)))
        with pytest.raises(StcompleteError, match=r"^a worker failed with ZeroDivisionError: .*$"):
            opened[0].submit(divmod, 1, 0).result()


def test_a_worker_of_another_revision_is_refused_early_or_late(dask, tmp_path):
    """Its version number is the same, and one of its files differs."""
    engine = Path(stcomplete.__file__).parent
    shutil.copytree(engine, tmp_path / "stcomplete", ignore=shutil.ignore_patterns("__pycache__"))
    with (tmp_path / "stcomplete" / "errors.py").open("a") as file:
        file.write("# changed\n")
    ours = re.escape(f"{stcomplete.__version__} (revision {stcomplete.revision()})")
    both = rf"has stcomplete \S+ \(revision [0-9a-f]{{12}}\), but this machine has {ours}"
    with open_cluster(dask.address) as opened:
        (worker,) = dask.add_workers(1, PYTHONPATH=str(tmp_path))
        try:
            assert re.search(both, refusal(dask.address))
            with pytest.raises(StcompleteError, match=f"a worker {both}"):
                list(fill(opened))
        finally:
            dask.remove(worker)


def test_losing_the_workers_or_the_scheduler_is_an_error_not_a_hang(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_FIRST_WORKER_SECONDS", 1)
    monkeypatch.setattr(cluster, "_LAST_WORKER_SECONDS", 1)
    with Dask(tmp_path) as dask:
        assert "the cluster has no workers" in refusal(dask.address)
        (worker,) = dask.add_workers(1)
        with open_cluster(dask.address) as opened:
            dask.remove(worker)
            with pytest.raises(StcompleteError, match="the cluster has no workers"):
                list(fill(opened))
            dask.client.close()
            monkeypatch.setattr(cluster, "_LAST_WORKER_SECONDS", 300)
            waiting = opened[0].submit(int)
            dask.scheduler.kill()
            with pytest.raises(StcompleteError, match="lost the scheduler"):
                waiting.result(timeout=120)


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, so that nobody else listens there
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in refusal(address)
        assert "must be an address" in refusal(f"pigeon://{address}")
        assert "cannot reach" in refusal(f"tls://{address}")  # without a certificate
        ours.listen()
        assert "it does not answer" in refusal(address)


def test_the_port_of_something_else(dask, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 120)
    (worker,) = dask.solved()
    assert "something else listens there" in refusal(worker)
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)  # it is refused, in time or not
    dashboard = dask.client.scheduler_info()["services"]["dashboard"]
    assert "cannot reach" in refusal(f"127.0.0.1:{dashboard}")


def test_bad_arguments_and_a_missing_extra(monkeypatch):
    assert "must be an address" in refusal("")
    assert "not both" in refusal("", 2)
    assert "1 or more" in refusal(None, 0)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "stcomplete[cluster]" in refusal(None, 2)


def test_a_local_cluster_listens_on_loopback_only_and_leaves_nothing(expected):
    ourselves = psutil.Process()
    others = set(ourselves.children(recursive=True))
    with open_cluster(workers=2, threads=3) as opened:
        np.testing.assert_array_equal(list(fill(opened)), expected)
        assert opened[0].submit(os.getenv, "NUMBA_NUM_THREADS").result() == "3"
        workers = {
            child
            for child in set(ourselves.children(recursive=True)) - others
            if child.net_connections()
        }
        sockets = [each for process in (ourselves, *workers) for each in process.net_connections()]
        assert len(workers) == 2
        if not ON_WINE:  # which does not say whose a listening socket is
            assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    wait_for(lambda: not any(worker.is_running() for worker in workers))


def test_the_command_gives_the_local_frames(dask, tmp_path):
    command = [
        *(sys.executable, "-m", "ffmpeg_filter", "fill", "-", "--size=64x48", "--pix-fmt=rgb24"),
        *("--box=20,20,9,9", "--method=flow", "--preset=draft", "--window=8", "--quiet"),
    ]
    before, outputs = sum(dask.solved().values()), set()
    for number, flags in enumerate([[], ["--scheduler", dask.address], ["--workers", "1"]]):
        output = tmp_path / f"{number}.nut"
        run = subprocess.run(
            [*command, *flags, "-o", output], input=VIDEO.tobytes(), capture_output=True
        )
        assert (run.returncode, run.stderr) == (0, b"")
        outputs.add(output.read_bytes())
    assert len(outputs) == 1
    assert sum(dask.solved().values()) == before + WINDOWS


def test_masks_travel_compressed():
    mask = scenes.disc((1, 481, 853), (200, 200), 90)[0]
    packed = cluster.pack([mask, mask.T])
    assert len(packed) < mask.size / 50
    for arrived, sent in zip(pickle.loads(packed.data), (mask, mask.T), strict=True):
        np.testing.assert_array_equal(arrived, sent, strict=True)
