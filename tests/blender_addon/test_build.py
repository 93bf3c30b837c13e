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


def test_it_passes_blenders_validation(bpy, archive):
    scripts = Path(bpy.utils.system_resource("SCRIPTS"))
    tool = scripts / "addons_core" / "bl_pkg" / "cli" / "blender_ext.py"
    subprocess.run([sys.executable, tool, "validate", archive], check=True, timeout=100)


def test_the_bundled_engine_runs_straight_after_installing(bpy, addon, edit):
    engine = addon("child").engine(bpy.context)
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
