import numpy as np
import pytest

from stcomplete import jit


def double(values):
    values[0] *= 2


@pytest.mark.parametrize("fails", [False, True])
def test_a_kernel_is_loaded_from_disk_even_if_the_quick_way_fails(tmp_path, monkeypatch, fails):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    values = np.ones(1)
    jit.lean_kernel(double)(values)

    errors, load = [OSError("busy")] * fails, jit._QuickCache._load_overload

    def flaky(*arguments):
        if errors:
            raise errors.pop()
        return load(*arguments)

    monkeypatch.setattr(jit._QuickCache, "_load_overload", flaky)
    again = jit.lean_kernel(double)
    again(values)
    assert values[0] == 4
    assert not errors
    assert again.stats.cache_hits.total() == 1
