"""Builds the zip once, and installs it in a Blender whose settings are in a temporary folder."""

import os
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]
BUILD = PROJECT / "blender_addon" / "build.py"
PACKAGE = "bl_ext.user_default.stcomplete"


@pytest.fixture(scope="session")
def bpy(tmp_path_factory):
    if not os.environ.get("STCOMPLETE_REQUIRE_BLENDER") and find_spec("bpy") is None:
        pytest.skip("needs bpy: run `make test-blender`")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BLENDER_USER_RESOURCES", str(tmp_path_factory.mktemp("blender")))
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # each run starts three Pythons
        yield import_module("bpy")


@pytest.fixture(scope="session")
def archive(bpy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, BUILD, "--output", folder], check=True, timeout=900)
    (path,) = folder.iterdir()
    return path


@pytest.fixture(scope="session")
def addon(bpy, archive):
    """A function that gives a module of the installed extension."""
    bpy.ops.extensions.package_install_files(
        filepath=str(archive), repo="user_default", enable_on_install=True
    )
    lend_kernels(import_module(f"{PACKAGE}.jobs.programs"))
    yield lambda name: import_module(f"{PACKAGE}.{name}")
    bpy.ops.preferences.addon_disable(module=PACKAGE)  # or 4.5 hangs at exit


def lend_kernels(programs):
    """Copy what the engine's own tests have compiled, but for one kernel that every fill needs."""
    from stcomplete.runtime.cache_folders import _candidates

    cache, engine = programs.engine().environment["NUMBA_CACHE_DIR"], PROJECT / "core"
    for file in engine.rglob("__pycache__/*.py{}{}.*.nb[ic]".format(*sys.version_info)):
        if not file.name.startswith("pixel_list."):
            installed = programs._wheels() / file.parents[1].relative_to(engine)
            folder = next(_candidates(installed, cache))
            folder.mkdir(exist_ok=True)
            shutil.copy(file, folder)


@pytest.fixture
def edit(bpy, addon, tmp_path):
    """An empty edit, saved in a folder of its own."""
    from blender_edit import Edit

    yield Edit(tmp_path / "project", addon("strips"), bpy.context.preferences.addons[PACKAGE])
    bpy.ops.sequencer.stcomplete_cancel()
