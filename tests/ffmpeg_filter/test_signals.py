"""A signal stops the command with its own status, wherever the interrupt is raised."""

import signal
import subprocess
import sys

import pytest

PROGRAM = """
import signal, sys, time
from ffmpeg_filter import __main__ as command

number = signal.Signals[sys.argv.pop()]

def converted(*_):
    try:
        signal.raise_signal(number)
        time.sleep(1)
    except KeyboardInterrupt:
        raise OSError("a library's own error") from None

class Finaliser:
    def __del__(self):
        signal.raise_signal(number)
        time.sleep(1)

def dropped(*_):
    Finaliser()
    for _ in range(3000):
        time.sleep(0.01)

signal.signal(signal.SIGINT, signal.default_int_handler)
command._run_command = globals()[sys.argv.pop()]
command.main()
"""


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
@pytest.mark.parametrize("fate", ["converted", "dropped"])
def test_an_interrupt_that_a_library_hides_still_stops_the_run(fate, name):
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM, "doctor", fate, name], capture_output=True, text=True
    )
    assert run.returncode == 128 + signal.Signals[name]
    assert "interrupted" in run.stderr
    assert "Traceback" not in run.stderr
