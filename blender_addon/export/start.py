# SPDX-License-Identifier: GPL-3.0-or-later
"""The script that the second Blender runs. Its last two arguments are a task and a folder."""

import os
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

if __name__ == "__main__":
    # The extension is not enabled in this Blender, so its package is set up by hand.
    package = sys.modules["stcomplete_extension"] = ModuleType("stcomplete_extension")
    package.__path__ = [str(Path(__file__).parents[1])]
    tasks = import_module("stcomplete_extension.export.tasks")
    os._exit(tasks.run(sys.argv[-2], Path(sys.argv[-1])))  # there is nothing worth tidying
