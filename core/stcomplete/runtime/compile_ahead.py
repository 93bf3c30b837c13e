"""Starts the child processes that compile kernels before they are called."""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from numba.core import config

from stcomplete.runtime.kernel_list import Entry

_MOST_CHILDREN = 7  # each takes 300 MB, and the longest kernel takes a tenth of the whole time
_PROGRAM = "from stcomplete.runtime.compile_child import main; main()"


def start(entries: list[Entry], usual: int, count: int) -> None:
    """The first `usual` entries come before the others, which the work may never call.

    If no child can be started, the caller compiles each kernel when it comes to it.
    """
    python = _python()
    count = min(count, len(entries) - 1, _MOST_CHILDREN) if python else 0
    for child in range(count):
        share = (child + 2) / (count + 1)  # the first child meets the caller, and so has two shares
        order = _backwards(entries[:usual], share) + _backwards(entries[usual:], share)
        threading.Thread(target=_run_child, args=(python, order), daemon=True).start()


def _backwards(entries: list[Entry], share: float) -> list[Entry]:
    """All of them, from so far into the list, while the caller works forwards from its start.

    Neighbours in the list call the same helpers, and each process has to compile those for itself.
    """
    start = round(share * len(entries))
    return (entries[start:] + entries[:start])[::-1]


def _python() -> Path | None:
    """In a host that embeds Python, such as vspipe, `sys.executable` may be the host itself."""
    name = "python{}.{}".format(*sys.version_info)
    places = ("Scripts/python.exe", "python.exe") if sys.platform == "win32" else (f"bin/{name}",)
    paths = [Path(sys.executable or ""), *(Path(sys.prefix, place) for place in places)]
    return next((p for p in paths if p.name.lower().startswith("python") and p.is_file()), None)


def _run_child(python: Path, entries: list[Entry]) -> None:
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "NUMBA_CACHE_DIR": cast(Any, config).CACHE_DIR,
        "OPENBLAS_NUM_THREADS": "1",  # its idle threads spin at start-up
    }
    with (
        suppress(OSError),
        subprocess.Popen(
            [python, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,  # ours may be a pipe of video
            stderr=subprocess.DEVNULL,
            env=environment,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ) as child,
    ):
        assert child.stdin
        child.stdin.write(json.dumps(entries).encode() + b"\n")
        child.stdin.flush()
        child.wait()  # with the pipe open: it leaves when that closes, as it does if we die
