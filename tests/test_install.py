"""Installs the project as a user would, outside the checkout. Run by `make test-install`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import av
import pytest

pytestmark = pytest.mark.install

CHECKOUT = Path(__file__).parents[1]
HAS_VAPOURSYNTH = sys.version_info >= (3, 12)
needs_plugin = pytest.mark.skipif(not HAS_VAPOURSYNTH, reason="Python 3.11 has no VapourSynth")
# A grey clip with a white corner in its first frame, and the mask of that.
CLIPS = """
import vapoursynth as vs
core = vs.core
spot = core.std.BlankClip(width=4, height=4, length=1, format=vs.GRAY8, color=255)
clip, mask = (
    spot.std.AddBorders(0, 60, 0, 44, color=rest) + spot.std.BlankClip(64, 48, length=7, color=rest)
    for rest in (90, 0)
)
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs a command in a new environment, and returns what it prints."""
    folder = tmp_path_factory.mktemp("outside")
    subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["PATH"] = f"{folder / 'env' / 'bin'}{os.pathsep}{os.environ['PATH']}"
    environment["XDG_CONFIG_HOME"] = str(folder)  # where vspipe notes its Python

    def run(*command, stderr=None, **more):
        settings = {"cwd": folder, "env": environment | more, "stderr": stderr, "timeout": 900}
        return subprocess.check_output(command, **settings)

    yield run
    shutil.rmtree(folder)


def install(run, source, **environment):
    run("pip", "uninstall", "--yes", "stcomplete")
    run("pip", "install", "--no-compile", source, **environment)
    home = run("python", "-c", "import stcomplete; print(stcomplete.__file__)").decode()
    assert not Path(home).is_relative_to(CHECKOUT)


def check_demo_and_plugin(run, folder):
    run("stcomplete", "demo", "--output", folder / "demo.mp4")
    with av.open(folder / "demo.mp4") as video:
        assert len(list(video.decode(video=0))) > 10
    where = "import ffmpeg_filter; print(ffmpeg_filter.__path__[0])"
    homes = Path(run("python", "-c", where).decode().strip()), CHECKOUT / "ffmpeg_filter"
    shipped, written = ({path.name for path in home.glob("editor/page/*")} for home in homes)
    assert "index.html" in shipped and shipped == written
    if HAS_VAPOURSYNTH:
        (folder / "fill.vpy").write_text(CLIPS + "core.stc.Complete(clip, mask).set_output()")
        assert run("vspipe", folder / "fill.vpy", "-") == bytes([90]) * (8 * 48 * 64)
    else:
        run("python", "-c", "import importlib.util as u; assert not u.find_spec('vapoursynth')")


def test_from_a_wheel(run, tmp_path):
    subprocess.run([sys.executable, "-m", "build", "-o", tmp_path, CHECKOUT], check=True)
    (wheel,) = tmp_path.glob("*.whl")  # made from the sdist, so that is complete too
    install(run, wheel)
    check_demo_and_plugin(run, tmp_path)


def test_from_git(run, tmp_path):
    install(run, f"git+{CHECKOUT.as_uri()}")
    check_demo_and_plugin(run, tmp_path)


@needs_plugin
def test_without_a_compiler(run, tmp_path):
    install(run, CHECKOUT, CC=str(tmp_path / "no-such-compiler"))
    script = "print(core.stc.Complete(clip, mask).num_frames)"
    assert run("python", "-c", CLIPS + script).split() == [b"8"]


@needs_plugin
def test_a_plugin_that_cannot_be_built_stops_the_install_and_can_be_left_out(run):
    broken = {"CC": "cc -DVSMap=+"}  # it compiles, but not VapourSynth's header
    with pytest.raises(subprocess.CalledProcessError) as caught:
        run("pip", "install", CHECKOUT, stderr=subprocess.STDOUT, **broken)
    assert b"could not be compiled" in caught.value.output
    assert b"STCOMPLETE_NO_PLUGIN=1" in caught.value.output

    install(run, CHECKOUT, STCOMPLETE_NO_PLUGIN="1", **broken)
    script = """
from vs_stcomplete import Complete
print(hasattr(core, "stc"), Complete(clip, mask, preset="draft").num_frames)
"""
    assert run("python", "-c", CLIPS + script).split() == [b"False", b"8"]
    with pytest.raises(subprocess.CalledProcessError) as caught:
        run("stcomplete", "doctor")
    assert b"FAULT: VapourSynth has no core.stc" in caught.value.output
