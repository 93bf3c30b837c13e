"""The first run: the list of kernels, the child processes, and where the cache goes."""

import json
import os
import re
import runpy
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from queue import Queue

import numba
import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types.functions import BaseFunction

from stcomplete.runtime import cache_folders, compile_ahead, jit, kernel_list, shortcuts

TOOL = Path(__file__).parents[2] / "tools" / "kernel_list.py"
# Only the first kernel is called, so a child must compile the second.
AHEAD = """
import json, sys, time
from stcomplete.runtime import compiling, kernel_list

entries = json.loads(sys.argv[1])
kernel_list.listed = lambda _: list(entries)
(first, signature), second = map(kernel_list.resolve, entries)
told, give_up = [], time.monotonic() + 200
with compiling.watching(lambda: told.append(1), 2, "test"):
    first.compile(signature)
while not compiling.is_cached(*second) and time.monotonic() < give_up:
    time.sleep(0.1)
print(bool(told), compiling.is_cached(*second), len(second[0].overloads))
"""
RUN = {"input": "", "capture_output": True, "text": True, "check": True}


def double(values):
    values[0] *= 2


def test_the_list_has_what_a_fill_calls():
    script = "import json, runpy, sys; tool = runpy.run_path(sys.argv[1])\n"
    script += "print(json.dumps(tool['kernels_of']('auto balanced')[0]))"
    called = json.loads(subprocess.run([sys.executable, "-c", script, TOOL], **RUN).stdout)
    listed = kernel_list.listed("auto balanced")
    assert [entry for entry in called if entry not in listed] == [], "run: make kernel-list"


def test_every_listed_kernel_exists():
    assert set(kernel_list.load()) == set(runpy.run_path(str(TOOL))["every_work"]())
    for work, entries in kernel_list.load().items():
        described = [kernel_list.describe(*each) for each in kernel_list.kernels(work)]
        assert described == entries, "run: make kernel-list"


def test_a_child_compiles_ahead_and_the_user_is_told_once(tmp_path):
    entries = sorted(kernel_list.listed("auto balanced"), key=lambda entry: len(str(entry)))[:2]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", AHEAD, json.dumps(entries)]
    done = subprocess.run(command, env=environment, **RUN)
    assert done.stdout.split() == ["True", "True", "0"]
    assert done.stderr.count("compiling the engine") == 1


@pytest.mark.parametrize(
    ("children", "orders"),
    [(1, ["fedcbahg"]), (2, ["dcbafegh", "fedcbahg"])],
)
def test_children_start_far_from_the_caller_and_take_the_usual_kernels_first(
    monkeypatch, children, orders
):
    given = Queue()
    monkeypatch.setattr(compile_ahead, "_run_child", lambda _, order: given.put("".join(order)))
    compile_ahead.start(list("abcdefgh"), 6, children)
    assert sorted(given.get(timeout=300) for _ in orders) == orders


def test_the_shortcuts_change_no_machine_code_and_leave_numba_as_it_was():
    def instructions(context):
        def blend(values, weights):
            for index in range(1, len(values)):
                values[index] += weights[index, 0] * min(values[index - 1], 2)

        kernel = numba.njit(blend)
        with global_compiler_lock, context:
            kernel(np.ones(3, np.float32), np.ones((3, 1)))
        first_function = kernel.inspect_asm(kernel.signatures[0]).split("cpython")[0]
        return re.findall(r"^\s+([a-z]\w+)", first_function, re.MULTILINE)

    before = BaseFunction.get_call_type
    assert instructions(shortcuts.taken()) == instructions(nullcontext()) != []
    assert BaseFunction.get_call_type is before


def test_one_process_at_a_time_has_a_kernel(tmp_path):
    script = "import sys, pathlib; from stcomplete.runtime.cache_folders import try_lock\n"
    script += "with try_lock(pathlib.Path(sys.argv[1])) as is_ours: print(is_ours)"
    with cache_folders.try_lock(tmp_path / "lock") as is_ours:
        other = subprocess.run([sys.executable, "-c", script, tmp_path / "lock"], **RUN)
    assert is_ours and other.stdout.strip() == "False"


def test_a_constant_argument_does_not_compile_a_helper_again():
    @jit.inline
    def plus(a, b):
        return a + b

    assert numba.njit(lambda x: plus(x, 1) + plus(x, 2) + plus(x, x))(5) == 23
    assert len(plus.signatures) == 1


@pytest.fixture
def compile_with(tmp_path, monkeypatch):
    """Calls a new kernel, with only some folders writable. Returns whether it was loaded."""
    touch = Path.touch

    def compile_with(is_writable):
        def guarded(path, *more):  # permissions would not stop root
            if not is_writable(path):
                raise PermissionError
            touch(path, *more)

        monkeypatch.setattr(Path, "touch", guarded)
        cache_folders._folders_for.cache_clear()
        kernel, values = jit.kernel_noalloc(double), np.ones(1)
        kernel(values)
        assert values[0] == 2
        return bool(kernel.stats.cache_hits)

    folders = [tmp_path / "install", tmp_path / "user"]
    monkeypatch.setattr(cache_folders, "_candidates", lambda *_: folders)
    yield compile_with
    cache_folders._folders_for.cache_clear()


def test_a_read_only_install_uses_the_users_folder_or_none(compile_with):
    assert not compile_with(lambda _: False)
    assert not compile_with(lambda path: path.parent.name == "user")
    assert compile_with(lambda path: path.parent.name == "user")


def test_a_read_only_install_that_was_warmed_is_read(compile_with):
    assert not compile_with(lambda _: True)
    assert compile_with(lambda _: False)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_again(compile_with, tmp_path, suffix):
    compile_with(lambda _: True)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert not compile_with(lambda _: True)
    assert compile_with(lambda _: True)
