import logging
from argparse import Namespace

import pytest

from ffmpeg_filter.cli import progress


@pytest.fixture
def clock(monkeypatch):
    clock = Namespace(now=0.0)
    monkeypatch.setattr(progress, "time", Namespace(monotonic=lambda: clock.now))
    return clock


def opened(quiet=False, verbose=False):
    return progress.open_reporter(Namespace(progress="plain", quiet=quiet, verbose=verbose))


def test_compiling_is_left_out_of_the_speed(clock, capsys):
    with opened() as reporter:
        reporter.begin("reading", 100)
        for clock.now, stage, done in ((1, "compiling", 0), (60, "compiling", 0), (70, "flow", 20)):
            reporter.progress(stage, done)
    (progress,) = capsys.readouterr().err.splitlines()
    assert progress == "stcomplete: flow: 20/100 frames, 2.0 fps, 0:00:40 left"


@pytest.mark.parametrize(
    ("flags", "heard"),
    [({}, ["notice"]), ({"verbose": True}, ["choice", "notice"]), ({"quiet": True}, [])],
)
def test_what_each_flag_lets_through(flags, heard, capsys):
    with opened(**flags):
        logging.getLogger("stcomplete").info("choice")
        progress.notice("notice")
    assert capsys.readouterr().err.splitlines() == [f"stcomplete: {word}" for word in heard]
