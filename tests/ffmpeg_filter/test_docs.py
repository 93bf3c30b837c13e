"""The manual follows the code. Run this file to write docs/options.md anew."""

import re
import shlex
from dataclasses import fields
from pathlib import Path

from ffmpeg_filter.cli.arguments import build_parser, parse
from stcomplete import Options

DOCS = Path(__file__).parents[2] / "docs"
INTRODUCTION = """\
# Options

<!-- Written from `stcomplete.Options` by `python tests/ffmpeg_filter/test_docs.py`. -->

An option has one name everywhere: `patch_size=7` in Python and VapourSynth is `--patch-size 7` for
[the command](command.md).

| option | values | default | |
|---|---|---|---|
"""


def options_page():
    rows = []
    for option in fields(Options):
        about = option.metadata
        values = ", ".join(f"`{choice}`" for choice in about.get("choices", ())) or "text"
        values = "{} to {}".format(*about["range"]) if "range" in about else values
        default = "chosen" if option.default is None else f"`{option.default}`"
        rows.append(f"| `{option.name}` | {values} | {default} | {about['help']} |\n")
    return INTRODUCTION + "".join(rows)


def test_the_options_page_is_current():
    page = (DOCS / "options.md").read_text(encoding="utf-8")
    assert page == options_page(), "run: python tests/ffmpeg_filter/test_docs.py"


def test_every_flag_is_in_the_manual():
    manual = (DOCS / "command.md").read_text(encoding="utf-8")
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {
        action.option_strings[-1]
        for c in commands
        for action in c._actions
        if action.option_strings
    }
    options = {f"--{option.name.replace('_', '-')}" for option in fields(Options)}
    assert flags - options <= set(re.findall(r"--[a-z-]+", manual))


def test_the_recipes_can_be_read():
    manual = (DOCS / "command.md").read_text(encoding="utf-8")
    scripts = "".join(re.findall(r"```sh\n(.*?)```", manual, re.S)) + build_parser().epilog
    lines = re.findall(r"stcomplete ([^|\n]+)", scripts)
    assert len(lines) > 10
    assert all(parse(shlex.split(line)).command for line in lines)


if __name__ == "__main__":
    (DOCS / "options.md").write_text(options_page(), encoding="utf-8")
