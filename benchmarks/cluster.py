"""What a second worker gains, and what a frame costs each part of a cluster.

Everything runs on 127.0.0.1. Traffic is read from the loopback interface's counter, so nothing else
may be using it much. Needs the environment activated.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil
from distributed import LocalCluster
from hosts import timed, write_pan

FILM_FRAMES = 2 * 3600 * 24


class Cost(NamedTuple):
    """Of one frame: seconds on the clock, each part's seconds of CPU once started, and bytes."""

    clock: float
    coordinator: float
    scheduler: float
    workers: float
    traffic: float


def counters():
    """The CPU time of the scheduler, which is this process, and of the workers; bytes sent."""
    workers = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
    interfaces = psutil.net_io_counters(pernic=True)
    return time.process_time(), workers, (interfaces.get("lo") or interfaces["lo0"]).bytes_sent


def measure(folder, size, count, runs, preset):
    """The cost of a frame for each of `runs`: a number of workers, and the output's suffix."""
    clip, mask = write_pan(folder, count, *size)
    fill = ["stcomplete", "fill", clip, "-m", mask, "--preset", preset, "-q", "--overwrite"]
    for workers, suffix in runs:
        with LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            env={"NUMBA_NUM_THREADS": "1"},
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs="ERROR",
        ) as cluster:
            command = [*fill, "--scheduler", cluster.scheduler_address, "-o", folder / f"o{suffix}"]
            timed([*command, "--frames", "0-15", "--window", "4"])  # each worker loads the kernels
            _, start_up = timed([*command, "--frames", "0-0", "--keep", mask, "--grow", "0"])
            before = counters()
            clock, cpu = timed(command)
            spent = [end - start for start, end in zip(before, counters(), strict=True)]
        yield Cost(*(total / count for total in (clock, cpu - start_up, *spent)))


def speed_up(folder, count, preset):
    one, two = measure(folder, (480, 854), count, [(1, ".nut"), (2, ".nut")], preset)
    print(f"480p, {count} frames, one-thread workers")
    print(f"  one worker   {1 / one.clock:6.1f} frames/s")
    print(f"  two workers  {1 / two.clock:6.1f} frames/s, {one.clock / two.clock:.2f} times that")


def film(folder, count, preset):
    raw, h264 = measure(folder, (1080, 1920), count, [(2, ".nut"), (2, ".mp4")], preset)
    hours = raw.workers * FILM_FRAMES / 3600
    print(f"1080p 4:2:0, {count} frames: frames for each second of CPU")
    print(f"  workers                    {1 / raw.workers:6.1f}  (a film: {hours:.1f} core-hours)")
    for name, seconds in (
        ("scheduler", raw.scheduler),
        ("coordinator, raw output", raw.coordinator),
        ("coordinator, H.264 output", h264.coordinator),
    ):
        print(f"  {name:27}{1 / seconds:6.1f}  (a core feeds {raw.workers / seconds:.0f} cores)")
    # Every byte crosses the interface twice: to the scheduler, and on from it.
    print(f"  sent for each frame        {raw.traffic / 2e6:6.2f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames-480p", type=int, default=720, help="0 leaves this part out")
    parser.add_argument("--frames-1080p", type=int, default=270, help="0 leaves this part out")
    parser.add_argument("--preset", default="balanced")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        for part, count in ((speed_up, arguments.frames_480p), (film, arguments.frames_1080p)):
            if count:
                part(Path(name), count, arguments.preset)


if __name__ == "__main__":
    main()
