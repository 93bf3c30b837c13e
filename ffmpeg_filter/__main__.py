"""The entry point: runs a subcommand, and turns whatever stops it into one line and a status."""

import atexit
import gc
import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from ffmpeg_filter.cli import signals
from ffmpeg_filter.cli.arguments import UsageError, parse
from ffmpeg_filter.cli.errors import explain
from ffmpeg_filter.cli.lazy_import import importing
from ffmpeg_filter.cli.progress import Reporter, open_reporter
from stcomplete import StcompleteError

_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # at Python's default, collecting slows the imports
_GIL_SWITCH_SECONDS = 0.0002  # at Python's default, reading stalls behind the imports


def run(words: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    try:
        arguments = parse(words)
    except UsageError as error:
        Reporter().error(str(error))
        return 2
    with open_reporter(arguments) as reporter:
        try:
            _run_command(arguments, reporter)
        except (Exception, KeyboardInterrupt) as error:
            if number := signals.cause_of(error):
                reporter.error("interrupted")
                return 128 + number
            if isinstance(error, BrokenPipeError):  # the reader has seen enough
                return 0
            if arguments.verbose and not isinstance(error, StcompleteError):
                raise
            reporter.error(explain(error))
            return 1
    return 0


def _run_command(arguments: Namespace, reporter: Reporter) -> None:
    if arguments.command == "doctor":
        from ffmpeg_filter.commands import doctor

        doctor.run(arguments)
        return
    if arguments.command == "demo":
        with importing():
            from ffmpeg_filter.commands import demo
        demo.run(arguments, reporter)
        return
    if arguments.command == "edit":
        with importing():
            from ffmpeg_filter.commands import edit
        edit.run(arguments)
        return
    with importing():
        from ffmpeg_filter.commands.batch import run_each

        if arguments.command == "fill":
            from ffmpeg_filter.commands.fill import check, run
        else:
            from ffmpeg_filter.commands.mask import check, run
    run_each(check, run, arguments, reporter)


def _write_utf8() -> None:
    """A console takes any text. Into a pipe or a log, Windows would write a legacy code page."""
    if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING"):
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def main() -> NoReturn:
    _write_utf8()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin at start-up
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_GIL_SWITCH_SECONDS)
    if not sys.warnoptions:  # those of libraries would break up the progress
        warnings.simplefilter("ignore")
    os.environ.setdefault("SVT_LOG", "1")  # errors only
    signals.install()
    status = run(sys.argv[1:])
    # Leave at once: taking numba apart is slow, and a thread may still be waiting on a pipe.
    atexit._run_exitfuncs()
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    main()
