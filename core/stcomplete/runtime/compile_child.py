"""The program of a child process. It compiles the kernels that are listed on standard input."""

import gc
import json
import os
import sys
import threading

from stcomplete.runtime.compiling import compile_if_free


def main() -> None:
    gc.disable()  # its life is short, and the garbage is a small part of its memory
    entries = json.loads(sys.stdin.buffer.readline())
    # On Windows, a read under way on standard input makes the loading of libraries hang.
    parent = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()
    for entry in entries:
        compile_if_free(entry)
    os._exit(0)  # taking numba apart is slow


def _leave_with(parent: int) -> None:
    os.read(parent, 1)
    os._exit(0)
