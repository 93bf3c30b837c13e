"""For the tests that `make test-windows` runs under wine."""

import ctypes
import shlex
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

ON_WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")


def linux_output(command):
    """What a Linux program prints. Wine can start one, but cannot read from it or wait for it."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder, there = Path(name), shlex.quote(_linux_path(name))
        script = f"""
            cd {shlex.quote(_linux_path(Path.cwd()))} && {shlex.join(command)} > {there}/output
            echo $? > {there}/ending && mv {there}/ending {there}/status
        """
        (folder / "script").write_bytes(script.encode())
        subprocess.run(["start", "/unix", "/bin/sh", _linux_path(folder / "script")], check=True)
        deadline = time.monotonic() + 300
        while not (folder / "status").exists():
            assert time.monotonic() < deadline
            time.sleep(0.02)
        assert int((folder / "status").read_text()) == 0, command
        return (folder / "output").read_bytes()


def _linux_path(path):
    convert = ctypes.cdll.kernel32.wine_get_unix_file_name
    convert.restype = ctypes.c_char_p
    return convert(str(path)).decode()
