"""The time of a first fill, with an empty cache, against that of another checkout.

python benchmarks/first_run.py OTHER_CHECKOUT [COMMAND LINE, by default: demo]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def first_run(checkout: Path, words: list[str]) -> tuple[float, float]:
    """Seconds on the clock, and on a CPU in the command and the children that it saw end."""
    with tempfile.TemporaryDirectory() as folder:
        path = os.pathsep.join(map(str, (checkout / "core", checkout)))
        environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-m", "ffmpeg_filter", *words, "--quiet"]
        began, used = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run(command, cwd=folder, env=environment, check=True)
        return time.perf_counter() - began, sum(os.times()[2:4]) - used


if __name__ == "__main__":
    seconds = []
    for checkout in (Path(__file__).resolve().parents[1], Path(sys.argv[1]).resolve()):
        wall, cpu = first_run(checkout, sys.argv[2:] or ["demo"])
        print(f"{checkout}: {wall:.1f} s ({cpu:.1f} s of CPU)", flush=True)
        seconds.append(wall)
    print(f"ratio: {seconds[0] / seconds[1]:.2f}")
