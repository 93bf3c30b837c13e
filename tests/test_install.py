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

    def run(*command, **more):
        return subprocess.check_output(command, cwd=folder, env=environment | more, timeout=900)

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


@pytest.mark.skipif(not HAS_VAPOURSYNTH, reason="nothing is compiled on Python 3.11")
def test_without_a_compiler(run, tmp_path):
    install(run, CHECKOUT, CC=str(tmp_path / "no-such-compiler"))
    script = """
from vs_stcomplete import Complete
print(hasattr(core, "stc"), Complete(clip, mask, preset="draft").num_frames)
"""
    assert run("python", "-c", CLIPS + script).split() == [b"False", b"8"]
