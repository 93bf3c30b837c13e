"""Builds the zip once, and installs it in a Blender whose settings are in a temporary folder."""

import os
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

BUILD = Path(__file__).parents[2] / "blender_addon" / "build.py"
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
    yield lambda name: import_module(f"{PACKAGE}.{name}")
    bpy.ops.preferences.addon_disable(module=PACKAGE)  # or 4.5 hangs at exit


@pytest.fixture
def edit(bpy, addon, tmp_path):
    """An empty edit, saved in a folder of its own."""
    from blender_edit import Edit

    yield Edit(tmp_path / "project", addon("strips"), bpy.context.preferences.addons[PACKAGE])
    addon("operators").stop_running()
