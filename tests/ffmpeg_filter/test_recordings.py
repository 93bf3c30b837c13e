"""Broadcast and disc recordings: clocks that jump, and damage."""

from pathlib import Path

import numpy as np
import pytest

from ffmpeg_filter.cli.times import EVERY_FRAME
from ffmpeg_filter.media.pixels import read_planes
from ffmpeg_filter.media.read.opening import open_source
from ffmpeg_filter.media.read.seekable import SeekableFrames
from media import BOX, QUICK, ffmpeg, fill, grey, probe, refused, shell, sound_onset, times

pytestmark = pytest.mark.usefixtures("here")

H264 = "-c:v libx264 -preset veryfast -g 20 -c:a aac"
MPEG2 = "-c:v mpeg2video -q:v 3 -bf 2 -c:a mp2"


def segment(words, offset=0, suffix="ts", tone=9, seconds=2):
    """Its tone starts so many seconds in."""
    sound = f"aevalsrc='0.5*sin(3000*t)*gte(t,{tone})':s=48000:d={seconds}"
    ffmpeg(f'-f lavfi -i testsrc2=s=64x48:d={seconds},noise=alls=30:allf=t -f lavfi -i "{sound}" '
           f"{words} -output_ts_offset {offset} part.{suffix}")  # fmt: skip
    return Path(f"part.{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("words", "suffix", "offsets", "written"),
    [
        (H264, "ts", (0, 0, 0), "mp4"),
        (H264, "ts", (36000, 50, 9000), "mkv"),
        (MPEG2, "ts", (0, 7, 14), "mp4"),
        (MPEG2, "ts", (500, 0, 20000), "ts"),
        (MPEG2, "mpg", (0, 0, 0), "mpg"),
        (MPEG2, "vob", (900, 0, 300), "mp4"),
    ],
)
def test_a_clock_that_jumps(words, suffix, offsets, written):
    parts = [
        segment(words, offset, suffix, tone)
        for offset, tone in zip(offsets, (9, 9, 1), strict=True)
    ]
    Path(f"in.{suffix}").write_bytes(b"".join(parts))
    assert "clock jumps" in fill(f"in.{suffix} {BOX}@0 -o out.{written}")
    shown = np.array(times(f"out.{written}"))
    assert len(shown) == 150 and np.diff(shown) == pytest.approx(0.04, abs=0.041)
    assert float(probe(f"out.{written}")["format"]["duration"]) == pytest.approx(6, abs=0.2)
    assert sound_onset(f"out.{written}") == pytest.approx(shown[125] - shown[0], abs=0.035)
    refused(f"fill in.{suffix} {BOX}@0 {QUICK} --strict -o strict.mkv", "joined")


def test_a_clock_that_wraps_is_no_damage():
    segment(H264, 2**33 / 90000 - 2.4, tone=1.5)
    fill(f"part.ts {BOX}@0 --strict -o out.mp4")
    assert times("out.mp4") == pytest.approx(np.arange(50) / 25, abs=0.03)
    assert sound_onset("out.mp4") == pytest.approx(1.5, abs=0.03)


def test_a_picture_that_stands_still_while_the_sound_goes_on():
    segment(f"-vf select=lt(t\\\\,1)+gt(t\\\\,4) -fps_mode passthrough {H264}", tone=5, seconds=6)
    fill(f"part.ts {BOX}@0 --strict -o out.mp4")
    assert times("out.mp4")[-1] == pytest.approx(5.96, abs=0.03)
    assert sound_onset("out.mp4") == pytest.approx(5, abs=0.03)


def damaged(words, kind):
    data = segment(words, tone=3.5, seconds=4)
    packets = [data[at : at + 188] for at in range(0, len(data), 188)]
    inside = [n for n, packet in enumerate(packets) if packet[1:3] == b"\1\0"]  # of a frame
    at = inside[len(inside) * 2 // 3]
    return b"".join(
        {
            "stopped": packets[:at],
            "cut": [*packets[:at], packets[at][:99]],
            "lost": packets[:at] + packets[at + 1 :],
            "dropout": packets[:at] + packets[at + 60 :],
            "late": [packets[30][77:], *packets[31:]],
        }[kind]
    )


@pytest.mark.parametrize("words", [H264, MPEG2])
@pytest.mark.parametrize(
    ("kind", "cause"),
    [("stopped", "mid-frame"), ("cut", "mid-frame"), ("lost", "lost"), ("dropout", "lost")],
)
def test_a_damaged_recording_is_read_as_ffmpeg_reads_it(words, kind, cause):
    Path("in.ts").write_bytes(damaged(words, kind))
    assert cause in fill(f"in.ts {BOX}@0 -o out.mp4")
    assert len(grey("out.mp4")) == pytest.approx(len(grey("in.ts", words="-v quiet")), abs=1)
    if cause == "lost":
        assert sound_onset("out.mp4") == pytest.approx(3.5, abs=0.035)
    refused(f"fill in.ts {BOX}@0 {QUICK} --strict -o strict.mp4", "in.ts")


@pytest.mark.parametrize("words", [H264, f"{H264} -ac 6", MPEG2])
def test_lost_sound_is_silence_for_a_player_that_counts_samples(words):
    data = segment(words, tone=3, seconds=4)
    packets = [data[at : at + 188] for at in range(0, len(data), 188)]
    lost = range(len(packets) // 4, len(packets) // 2)
    kept = (it for n, it in enumerate(packets) if n not in lost or (it[1] & 31, it[2]) != (1, 1))
    Path("in.ts").write_bytes(b"".join(kept))
    fill(f"in.ts {BOX}@0 -o out.mp4")
    samples = np.frombuffer(ffmpeg("-i out.mp4 -ac 1 -f f32le -"), np.float32)
    assert np.flatnonzero(np.abs(samples) > 0.1)[0] / 48000 == pytest.approx(3, abs=0.045)


@pytest.mark.parametrize(
    ("words", "suffix"),
    [("-c:v libx265 -x265-params log-level=none:keyint=20", "ts"), (MPEG2, "mpg"),
     ("-c:v mjpeg", "avi"), ("", "mxf")],
)  # fmt: skip
def test_damage_is_told_of_in_other_containers(words, suffix):
    data = segment(words, suffix=suffix, seconds=4)
    fill(f"part.{suffix} {BOX}@0 --strict -o whole.nut")
    at = len(data) * 2 // 3
    Path(f"in.{suffix}").write_bytes(
        data[:at] + b"U" * (len(data) // 40) + data[at + len(data) // 40 :]
    )
    assert "--strict" in fill(f"in.{suffix} {BOX}@0 -o out.nut")
    assert len(grey("out.nut")) == pytest.approx(len(grey(f"in.{suffix}", words="-v quiet")), abs=2)


@pytest.mark.parametrize("slots", ["", "-r 600"])
def test_reordered_frames_in_avi_keep_their_times(slots):
    segment(H264, suffix="mp4")
    ffmpeg(f"-i part.mp4 -an -c copy {slots} in.avi")  # with empty slots after each frame
    fill(f"in.avi {BOX}@0 --strict -o out.mkv")
    assert times("out.mkv") == pytest.approx(np.arange(50) / 25, abs=0.041)


def test_a_capture_that_starts_anywhere_and_comes_through_a_pipe():
    done = shell(f"stcomplete fill - {BOX}@9000 -o out.mp4", input=damaged(H264, "late")[:-300])
    assert done.returncode == 0, done.stderr
    assert 70 <= len(grey("out.mp4")) <= 81


@pytest.mark.parametrize(
    "name",
    ["whole.ts", "joined.ts", "dropout.ts", "cut.mkv", "corrupt.mkv", "corrupt.mp4", "cut.mp4"],
)
def test_frame_numbers_are_the_same_in_any_order(name):
    kind, suffix = name.split(".")
    data = segment(f"{H264} -movflags faststart", suffix=suffix, seconds=5)
    third = len(data) // 3
    Path(name).write_bytes(
        {
            "whole": lambda: data,
            "joined": lambda: data + data,
            "dropout": lambda: damaged(H264, "dropout"),
            "cut": lambda: data[: -third // 3],
            "corrupt": lambda: (
                data[: 2 * third] + bytes(range(250)) * 16 + data[2 * third + 4000 :]
            ),
        }[kind]()
    )
    in_order = list(open_source(name).read())
    source = open_source(name)
    assert source.count() == len(in_order)
    for number in range(len(in_order) - 1, 0, -7):
        assert next(source.read(range(number, number + 1))).pts == in_order[number].pts
    for number in (110, 59, 3) if kind in ("whole", "joined") else (59, 3):  # concealment varies
        found = SeekableFrames(source, EVERY_FRAME)[number].planes[0]
        assert (found == read_planes(in_order[number].frame).planes[0]).all()
