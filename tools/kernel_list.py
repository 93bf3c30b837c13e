"""Writes runtime/kernels.json: the kernels that small fills call. Run by `make kernel-list`."""

import json
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields
from itertools import product
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

import stcomplete
from ffmpeg_filter.commands import demo_clip
from stcomplete.runtime import kernel_list


def fill_samples(work: str) -> Iterator[object]:
    """A moving object first. Then a fixed hole, which needs what no frame shows."""
    method, preset = work.split()
    scene = zip(range(10), demo_clip.render(), strict=False)
    video, mask = (np.stack(each)[:, ::3, ::3] for each in zip(*(s for _, s in scene), strict=True))
    fixed = np.zeros(mask.shape[1:], bool)
    fixed[30:50, 60:90] = True
    for hole in (mask, fixed):
        yield stcomplete.complete(video, hole, method=method, preset=preset, threads=1)


def kernels_of(work: str) -> tuple[list[kernel_list.Entry], int]:
    """In the order of their first calls, and how many of them the first sample calls.

    It needs a process that has called none yet.
    """
    called: list[kernel_list.Entry] = []
    dispatchers: Any = Dispatcher
    first_call = dispatchers._compile_for_args

    def note(kernel: Any, *arguments: Any) -> Any:
        called.append(kernel_list.describe(kernel, tuple(map(numba.typeof, arguments))))
        return first_call(kernel, *arguments)

    dispatchers._compile_for_args = note
    counts = [len(called) for _ in fill_samples(work)]
    return called, counts[0]


def every_work() -> list[str]:
    about = {option.name: option.metadata for option in fields(stcomplete.Options)}
    return list(map(" ".join, product(about["method"]["choices"], about["preset"]["choices"])))


def main() -> None:
    works = sys.argv[1:] or every_work()
    found = kernel_list.load()
    usual = {work: kernel_list.usual_count(work) for work in found}
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for work, result in zip(works, pool.map(kernels_of, works), strict=True):
            found[work], usual[work] = result
    lines = {work: [json.dumps(entry) for entry in entries] for work, entries in found.items()}
    kernels = sorted({line for each in lines.values() for line in each})
    rows = [f'"{work}": {[kernels.index(line) for line in each]}' for work, each in lines.items()]
    text = '{"usual": ' + json.dumps(usual) + ',\n"work": {\n' + ",\n".join(rows)
    text += '\n},\n"kernels": [\n' + ",\n".join(kernels) + "\n]}\n"
    kernel_list.PATH.write_bytes(text.encode())


if __name__ == "__main__":
    main()
