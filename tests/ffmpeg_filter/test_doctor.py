import os
import re
import sys
from pathlib import Path

import av
import pytest

from media import shell, stcomplete

pytestmark = pytest.mark.usefixtures("here")


def test_a_sound_install_and_a_warm_cache(capsys):
    stcomplete("doctor --warm --preset draft")
    said = capsys.readouterr().out
    assert av.__version__ in said and "libx264" in said and "FAULT" not in said
    assert re.search(r"cache +([1-9]\d+) of \1 kernels", said)
    assert ("loads in VapourSynth" if sys.version_info >= (3, 12) else "Python 3.12") in said


def test_a_broken_library_and_an_empty_cache_get_their_cures(here):
    Path("av.py").write_text("raise ImportError('DLL load failed')")
    changes = {"PYTHONPATH": str(here), "NUMBA_CACHE_DIR": str(here / "cache")}
    done = shell("stcomplete doctor", env=os.environ | changes)
    assert done.returncode == 1 and done.stderr.strip().endswith(b"wrong with: av")
    assert b"pip install --force-reinstall av" in done.stdout
    assert re.search(rb"cache +0 of [1-9]", done.stdout) and b"doctor --warm" in done.stdout
