# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs one task of the export, and reports as the command does."""

import json
from pathlib import Path

from ..errors import FillError
from ..order import Order
from .frames import say
from .pictures import export_pictures, paste_fills
from .shapes import export_shapes

_TASKS = {"pictures": export_pictures, "shapes": export_shapes, "paste": paste_fills}


def run(task: str, work: Path) -> int:
    """Leaves what it found out in TASK.json, and returns an exit status."""
    try:
        (work / f"{task}.json").write_text(json.dumps(_TASKS[task](Order.load(work), work)))
    except FillError as error:
        say(error=str(error))
        return 1
    except (OSError, RuntimeError) as error:  # Blender's operators raise the second
        say(error=f"Cannot export to {work} ({str(error).strip()}). Check the disk's free space")
        return 1
    return 0
