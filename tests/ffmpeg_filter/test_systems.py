"""What differs between Windows and the rest. Each test runs on every system."""

import os
import secrets
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from ffmpeg_filter.cli.arguments import parse
from ffmpeg_filter.jobs.queues import in_background
from ffmpeg_filter.media.paths import any_length
from ffmpeg_filter.outputs.atomic import AtomicOutputs
from media import BOX, COMMAND, ON_WINDOWS, QUICK, fill, make, refused, shell, stcomplete
from stcomplete import StcompleteError

pytestmark = pytest.mark.usefixtures("here")

HEADER = b"YUV4MPEG2 W64 H48 F25:1 Ip A1:1 C420jpeg\n"
CLIP = HEADER + (b"FRAME\n" + b"\r\n\x1a\n" * (16 * 72)) * 3  # text mode would change these
LATER = f"{BOX}@9000"  # nothing to compute


@pytest.fixture
def windows_rules(here, monkeypatch):
    """No file may be open when it is renamed or deleted. Windows sees to that by itself."""

    def checked(change):
        def check(path, *more, **settings):
            opened = [Path(file.path) for file in psutil.Process().open_files()]
            held = [file for file in opened if file.is_relative_to(Path(path).absolute())]
            faults.extend(held)
            return change(path, *more, **settings)

        return check

    faults = []
    if not ON_WINDOWS:
        monkeypatch.setattr(Path, "replace", checked(Path.replace))
        monkeypatch.setattr("shutil.rmtree", checked(sys.modules["shutil"].rmtree))
    yield
    assert not faults
    assert not list(here.rglob(".stcomplete-*"))


@pytest.mark.parametrize("output", ["out.y4m", "out.mp4", "out.mkv", "out.nut", "out.avi", "out/"])
def test_an_output_is_closed_before_it_is_renamed_or_deleted(windows_rules, output):
    make("in.y4m", "-vf setsar=4/3", frames=40)
    fill(f"in.y4m {BOX}@39 -o {output}")
    Path("cut.raw").write_bytes(bytes(64 * 48 * 40 - 9))
    refused(
        f"fill cut.raw --size 64x48 --pix-fmt gray --window 4 {BOX}@0 {QUICK} -o 2{output}",
        "truncated",
    )


@contextmanager
def named_pipe(data=None):
    """Its name, and a future for what it is sent. With `data` it sends that instead."""

    def serve():
        if ON_WINDOWS:
            with suppress(OSError):  # the command has connected already
                _winapi.ConnectNamedPipe(handle)
            place = msvcrt.open_osfhandle(handle, 0)
        with open(place if ON_WINDOWS else name, "wb" if data else "rb") as pipe:  # noqa: PTH123
            if not data:
                return pipe.read()
            pipe.write(data)
            pipe.flush()
            return ON_WINDOWS and os.fsync(place)  # wait until it is read

    name = f"pipe-{secrets.token_hex(4)}"
    if ON_WINDOWS:
        import _winapi
        import msvcrt

        name = rf"\\.\pipe\{name}"
        handle = _winapi.CreateNamedPipe(name, _winapi.PIPE_ACCESS_DUPLEX, 0, 1, 4096, 4096, 0, 0)
    else:
        os.mkfifo(name)
    yield name, in_background(serve)


@pytest.mark.parametrize("words", [["fill", *LATER.split()], ["mask", "--detect", "subtitles"]])
def test_named_pipes(words):
    with named_pipe(CLIP) as (source, _), named_pipe() as (target, sent):
        command = [*COMMAND, words[0], source, *words[1:], "--format", "y4m", "-o", target]
        done = subprocess.run(command, input=b"", capture_output=True, timeout=300)
        assert done.returncode == 0, done.stderr
        assert sent.result(60).count(b"FRAME\n") == 3
        assert words[0] == "mask" or sent.result().endswith(CLIP.removeprefix(HEADER))


def test_a_saved_pipe_is_closed_and_deleted(windows_rules, here, monkeypatch):
    Path("temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(here / "temporary"))
    with named_pipe(CLIP) as (source, _):
        stcomplete(f"mask '{source}' --detect subtitles -o out.mkv")
    assert not list(Path("temporary").iterdir())


def test_the_standard_streams_are_binary():
    assert shell(f"stcomplete fill - {LATER} -o -", input=CLIP).stdout.endswith(CLIP[len(HEADER) :])


def test_the_null_device_is_no_terminal():
    command = [*COMMAND, "fill", "-", *LATER.split(), "-o", "-"]
    done = subprocess.run(command, input=CLIP, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    assert done.returncode == 0, done.stderr


def test_names_in_any_script_are_opened_and_reported():
    make("in.mkv")
    Path("in.mkv").rename("動画 é.mkv")
    fill(f"'動画 é.mkv' {BOX}@5 -o 画像/ --format exr")
    fill(f"画像 {BOX}@5 -o 結果.mp4")
    assert Path("結果.mp4").stat().st_size
    assert "無い.mp4".encode() in shell(f"stcomplete fill 無い.mp4 {BOX} -o out.mp4").stderr


def test_long_paths(windows_rules):
    deep = "/".join(["folder" * 10] * 5)
    any_length(deep).mkdir(parents=True)
    make("in.mkv")
    stcomplete(f"mask in.mkv {BOX} -o {deep}/mask.png")
    fill(f"in.mkv -m {deep}/mask.png -o {deep}/frames/ --resume {deep}/resume")
    fill(f"{deep}/frames {BOX}@5 -o {deep}/out.mp4")
    fill(f"{deep}/out.mp4 {BOX}@5 -o {deep}/out.y4m")
    assert any_length(f"{deep}/out.y4m").read_bytes().count(b"FRAME\n") == 6


@pytest.mark.parametrize("file", [r"C:\plates\1.png", "c:/1,2.png", r"\\server\share\a.png"])
@pytest.mark.parametrize("when", ["12", "1:30"])
def test_a_drive_letter_after_a_frame(when, file):
    arguments = parse(["fill", "in.mp4", f"--plate={when}:{file}", f"--track=dog={when}:{file}"])
    assert arguments.plate[0][1] == arguments.track[0][2] == file


def test_a_result_is_kept_if_its_name_is_taken_by_an_open_file(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr("time.sleep", lambda _: None)
    monkeypatch.setattr(Path, "replace", refuse)
    Path("out.mp4").write_bytes(b"old")
    with pytest.raises(StcompleteError) as caught, AtomicOutputs([], overwrite=True) as atomic:
        atomic.file(Path("out.mp4")).write_bytes(b"new")
    assert Path(str(caught.value).split()[-1]).read_bytes() == b"new"
    assert Path("out.mp4").read_bytes() == b"old"


def test_old_pictures_in_another_case_are_replaced():
    Path("out").mkdir()
    Path("out/00000.PNG").write_bytes(b"old")
    make("in.mkv")
    stcomplete(f"mask in.mkv {BOX} -o out/ --overwrite")
    assert [path.read_bytes()[1:4] for path in Path("out").iterdir()] == [b"PNG"] * 6


def test_a_run_leaves_the_part_folder_of_another_alone():
    with AtomicOutputs([], overwrite=False) as first:
        first.file(Path("one")).write_bytes(b"1")
        with AtomicOutputs([], overwrite=False) as second:
            second.file(Path("two")).write_bytes(b"2")
    assert sorted(path.name for path in Path().iterdir()) == ["one", "two"]
