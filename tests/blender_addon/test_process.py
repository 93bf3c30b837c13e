"""Ending a child with its own children. This needs no Blender, so it runs under wine too:

make test-windows TESTS=tests/blender_addon/test_process.py
"""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

MODULE = Path(__file__).parents[2] / "blender_addon" / "jobs" / "process.py"
PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
WORKER = "import sys, time; file = open(sys.argv[1], 'w'); print(flush=True); time.sleep(1000)"
# As the stcomplete.exe that pip installs.
LAUNCHER = """
import subprocess, sys
subprocess.call([sys.executable, "-c", *sys.argv[1:]], stdout=sys.stdout)
"""
HOST = """
import runpy, sys, time
tree = runpy.run_path(sys.argv[1])["ProcessTree"](sys.argv[2:], stdout=sys.stdout)
print(flush=True)
time.sleep(1000)
"""


@pytest.mark.parametrize("way", ["cancelled", "its host dies"])
def test_a_launchers_worker_ends_too(tmp_path, way):
    words = [sys.executable, "-c", LAUNCHER, WORKER, str(tmp_path / "open")]
    if way == "cancelled":
        tree = runpy.run_path(str(MODULE))["ProcessTree"](words, **PIPES)
        process, end = tree.process, tree.end
    else:
        process = subprocess.Popen([sys.executable, "-c", HOST, MODULE, *words], **PIPES)
        end = process.kill
        assert process.stdout.readline()
    assert process.stdout.readline()
    end()
    if way == "cancelled":
        (tmp_path / "open").unlink()  # which Windows refuses while the worker lives
    process.communicate(timeout=100)  # the pipes close only when all have gone
