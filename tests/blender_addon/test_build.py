"""The zip."""

import os
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import distribution
from pathlib import Path

RUN = """
import importlib.util, sys
assert not any(map(importlib.util.find_spec, ["av", "cv2", "numba", "stcomplete"]))
import bpy
bpy.ops.preferences.addon_enable(module="bl_ext.user_default.stcomplete")
bpy.ops.wm.open_mainfile(filepath=sys.argv[1])
assert bpy.ops.sequencer.stcomplete_fill() == {"FINISHED"}
bpy.ops.wm.save_mainfile()
bpy.ops.preferences.addon_disable(module="bl_ext.user_default.stcomplete")
"""
RUN_SMALL = """
import importlib, os, sys, bpy
name, (archive, file, scripts) = "bl_ext.user_default.stcomplete", sys.argv[1:]
bpy.ops.extensions.package_install_files(
    filepath=archive, repo="user_default", enable_on_install=True
)
try:
    bpy.ops.wm.open_mainfile(filepath=file)
    importlib.import_module(f"{name}.jobs.programs")._USUAL_PLACES = ()
    os.environ["PATH"] = os.path.dirname(file)
    try:
        bpy.ops.sequencer.stcomplete_fill()
        sys.exit("it ran without a command")
    except RuntimeError as error:
        assert "stcomplete is not on the PATH" in str(error)
    os.environ["PATH"] = scripts
    assert bpy.ops.sequencer.stcomplete_fill() == {"FINISHED"}
    bpy.ops.wm.save_mainfile()
finally:
    bpy.ops.preferences.addon_disable(module=name)
"""
SCRIPTS = sysconfig.get_path("scripts")


def validate(bpy, archive):
    scripts = Path(bpy.utils.system_resource("SCRIPTS"))
    tool = scripts / "addons_core" / "bl_pkg" / "cli" / "blender_ext.py"
    subprocess.run([sys.executable, tool, "validate", archive], check=True, timeout=100)


def test_it_passes_blenders_validation(bpy, archive):
    validate(bpy, archive)


def test_the_bundled_engine_runs_straight_after_installing(bpy, addon, edit):
    engine = addon("jobs.programs").engine()
    words = [engine.words[0], "-P", "-c", "import ffmpeg_filter; print(ffmpeg_filter.__file__)"]
    found = subprocess.check_output(words, env=engine.environment, text=True)
    assert Path(found).is_relative_to(bpy.utils.user_resource("EXTENSIONS"))


def test_it_works_in_a_blender_that_has_nothing_else(bpy, edit, tmp_path):
    from blender_edit import is_object, object_box, passer_by

    bare = tmp_path / "bare"
    venv.create(bare, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": bare}))
    for package in map(distribution, ("bpy", "numpy")):
        for top in {file.parts[0] for file in package.files} - {".."}:
            (packages / top).symlink_to(package.locate_file(top))
    edit.add_pictures(passer_by(6)[0])
    edit.settings.mask = edit.draw_mask({1: object_box(0), 6: object_box(5)})
    bpy.ops.wm.save_mainfile()
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    words = [bare / "bin" / "python", "-P", "-c", RUN, bpy.data.filepath]
    subprocess.run(words, check=True, timeout=400, env=environment)
    bpy.ops.wm.revert_mainfile()
    assert not is_object(edit.render(range(1, 7))).any()
    kernels = bpy.utils.extension_path_user("bl_ext.user_default.stcomplete", path="kernels")
    assert list(Path(kernels).rglob("pixel_list.*.nbc"))  # it had to compile these


def test_the_small_zip_runs_the_command_on_the_path(bpy, edit, tmp_path):
    from blender_edit import is_object, object_box, passer_by

    build = Path(__file__).parents[2] / "blender_addon" / "build.py"
    words = [sys.executable, "-I", "-S", build, "--small", "--output", tmp_path]  # no packages
    small = Path(subprocess.check_output(words, text=True).strip())
    assert small.stat().st_size < 1_000_000
    validate(bpy, small)
    edit.add_pictures(passer_by(3)[0])
    edit.settings.mask = edit.draw_mask({1: object_box(0), 3: object_box(2)})
    bpy.ops.wm.save_mainfile()
    words = [sys.executable, "-P", "-c", RUN_SMALL, small, bpy.data.filepath, SCRIPTS]
    (profile := tmp_path / "profile").mkdir()
    environment = os.environ | {"BLENDER_USER_RESOURCES": str(profile)}
    subprocess.run(words, check=True, timeout=400, env=environment)
    bpy.ops.wm.revert_mainfile()
    assert not is_object(edit.render(range(1, 4))).any()
