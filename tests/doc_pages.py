"""Finds the pages of the manual, and the commands in them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PROGRAMS = ("stcomplete", "ffmpeg", "pip", "make", "python", "dask", "vspipe")
_BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.S | re.M)


def blocks(page, *languages):
    found = _BLOCK.findall(page.read_text(encoding="utf-8"))
    return [text for language, text in found if language in languages]


def prose(page):
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def scripts(page):
    """Each shell block, as its lines without comments. A block need not name its language."""
    plain = [text for text in blocks(page, "") if text.split()[0] in PROGRAMS]
    for text in blocks(page, "sh", "bash", "shell") + plain:
        lines = re.sub(r"(^| )#.*", "", text.replace("\\\n", ""), flags=re.M).splitlines()
        yield [" ".join(line.split()) for line in lines if line.strip()]


def commands_in_prose(page):
    spans = (" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page)))
    return [span for span in spans if " " in span and span.split()[0] in PROGRAMS]


def stages(line):
    """The words of each program in a pipeline."""
    return [shlex.split(stage) for stage in line.split(" | ")]
