import subprocess
import sys

import numpy as np

from stcomplete.runtime import jit

HELPER = """
from dataclasses import dataclass
from stcomplete.runtime.jit import inline
from stcomplete.runtime.tuning import Tuning

@dataclass(frozen=True)
class Params(Tuning):
    gain: float = 2.0

PARAMS = Params()

@inline
def scaled(x):
    return x * PARAMS.gain + 0.0
"""
PROGRAM = """
import os, sys
sys.path.insert(0, os.path.dirname(__file__))  # PYTHONSAFEPATH may be set
from helper import scaled
from stcomplete.runtime.jit import kernel

@kernel
def run(x):
    return scaled(x)

print(run(5.0), run.stats.cache_hits.total())
"""
COUNTING = """
import sys
import numpy as np
from stcomplete.runtime.jit import kernel

@kernel
def count(x):
    return np.count_nonzero(x)

print(count(np.arange(3)), count.stats.cache_hits.total(), "numba.np.arraymath" in sys.modules)
"""


def double(values):
    values[0] *= 2


def test_a_kernel_is_loaded_from_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    values = np.ones(1)
    jit.kernel_noalloc(double)(values)
    again = jit.kernel_noalloc(double)
    again(values)
    assert values[0] == 4
    assert again.stats.cache_hits.total() == 1


def test_a_new_kernel_can_call_a_loaded_one_and_loading_imports_no_compiler(tmp_path):
    def run(*more):
        program.write_text("\n".join([COUNTING, *more]))
        return subprocess.check_output([sys.executable, "-B", program], text=True).split()

    program = tmp_path / "program.py"
    assert run() == ["2", "0", "True"]
    assert run() == ["2", "1", "False"]
    caller = "@kernel", "def twice(x): return 2 * count(x)", "print(twice(np.arange(3)))"
    assert run(*caller) == ["2", "1", "False", "4"]


def test_the_cache_notices_a_helper_or_a_constant_in_another_file_but_not_a_comment(tmp_path):
    def run(helper):
        (tmp_path / "helper.py").write_text(helper)
        return subprocess.check_output([sys.executable, "-B", program], text=True).split()

    program = tmp_path / "program.py"
    program.write_text(PROGRAM)
    assert run(HELPER) == ["10.0", "0"]
    assert run(f"# a comment{HELPER}") == ["10.0", "1"]
    assert run(HELPER.replace("2.0", "3.0")) == ["15.0", "0"]
    assert run(HELPER.replace("+ 0.0", "+ 1.0")) == ["11.0", "0"]
