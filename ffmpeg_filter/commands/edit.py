"""`stcomplete edit`: serves the page on which one marks a clip, until Ctrl-C."""

import time
import webbrowser
from argparse import Namespace
from contextlib import ExitStack, suppress
from pathlib import Path

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.commands.batch import batch_files
from ffmpeg_filter.editor.command import Command
from ffmpeg_filter.editor.routes import Routes
from ffmpeg_filter.editor.server import serving
from ffmpeg_filter.editor.session import Session
from ffmpeg_filter.jobs.queues import in_background
from ffmpeg_filter.media import paths
from ffmpeg_filter.media.read.opening import open_input
from stcomplete import InputError


def run(arguments: Namespace) -> None:
    with ExitStack() as stack:
        session = open_session(arguments, stack)
        address = stack.enter_context(serving(Routes(session)))
        with suppress(KeyboardInterrupt):  # which is the usual way to end it
            print(address, flush=True)
            notice(f"marks are saved in {session.command.marks} as you make them; Ctrl-C ends this")
            if not arguments.no_browser:
                in_background(lambda: _open_browser(address))  # some browsers do not return
            while True:
                time.sleep(0.2)


def open_session(arguments: Namespace, stack: ExitStack) -> Session:
    for what, name in (("INPUT", arguments.input), ("--output", arguments.output)):
        if name in ("", "-") or (name and paths.is_pipe_or_device(Path(name))):
            raise InputError(f"the page needs a file as {what}, not {name!r}: name one")
    command = Command(arguments)
    for folder in (command.marks.parent, command.folder):
        if not folder.is_dir():
            raise InputError(f"there is no folder {folder}")
    as_for_fill = command.parse(command.first_settings({}))
    if batch_files(as_for_fill) is not None:
        raise InputError(
            f"{arguments.input} is several clips or photos: edit one of them, and then pass its "
            "marks to fill --batch"
        )
    return Session(command, open_input(as_for_fill, stack), stack)


def _open_browser(address: str) -> None:
    if not webbrowser.open(address):
        notice("no browser could be started: open the address in one on this machine")
