"""The names that releases have had. Programs use them, so add to these lists, but change nothing.

The extension's properties and operators are pinned in tests/blender_addon/test_settings.py.
"""

import argparse
import inspect
import runpy
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import stcomplete
from ffmpeg_filter.cli.arguments import build_parser

PYTHON = {
    "Click": "(x, y, include=True)",
    "MaskReview": "()",
    "MaskReview.add": "(self, frame, mask)",
    "MaskReview.notices": "(self, remedy, first=0)",
    "ObjectMasks.notices": "(self, first=0)",
    "Frame": "(planes, yuv=False, bits=None, interlaced=False, cut=False)",
    "Logo": "(picture)",
    "Logo.from_png": "(data)",
    "Logo.to_png": "(self)",
    "Options": "(*, method='auto', preset='balanced', grow=None, transforms='auto', "
    "patch_size=None, window=None, seed=0, threads=None, reach=None, pad='0,0,0,0')",
    "Windows": "(like, count, *, reference=None, plates=None, **options)",
    "Windows.__len__": "(self)",
    "Windows.needed": "(self, number)",
    "Windows.inputs": "(self, window)",
    "Windows.solve": "(self, window, frames, masks, keep=None)",
    "Windows.request": "(self, window)",
    "Windows.join": "(self, number, frame, mask, samples, keep=None)",
    "cache_state": "(**options)",
    "warm_cache": "(**options)",
    "complete": "(video, mask, *, reference=None, plates=None, keep=None, **options)",
    "complete_image": "(image, mask, *, reference=None, keep=None, **options)",
    "complete_stream": "(frames, masks, *, reference=None, plates=None, keep=None, executor=None, "
    "in_flight=4, store=None, progress=None, on_sources=None, reread=None, **options)",
    "detect": "(frames, kind, *, boxes=(), grow=None, threads=None, progress=None)",
    "extend_stream": "(frames, count, *, loop=False, **options)",
    "find_cuts": "(frames)",
    "grow_mask": "(mask, grow=None)",
    "read_mask": "(picture, *, footage=None)",
    "refine": "(frames, masks, *, grow=None, threads=None, progress=None, shadows=False)",
    "revision": "()",
    "track": "(frames, marks, *, grow=None, threads=None, progress=None, shadows=False, "
    "tracker='auto', model=None, on_mask=None)",
    "unblend": "(frames, kind=None, *, boxes=(), mask=None, logo=None, grow=None, matrix=None, "
    "full_range=None, progress=None)",
    "unblend_stream": "(frames, logo, *, keep=None, grow=None, matrix=None, full_range=None)",
}
CHOICES = {
    "method": "auto flow patches fragments",
    "preset": "draft balanced best",
    "reach": "shot past window",
    "detect": "logo subtitles dirt",
    "tracker": "auto classic sam",
    "drop": "audio subtitles",
    "progress": "auto bar plain json",
}
MESSAGES = "--progress -q --quiet -v --verbose"
OPTIONS = "--method --preset --grow --transforms --patch-size --window --seed --threads"
FILES = (
    "--frames --size --pix-fmt --rate --interlaced --box --track --detect -o --output --format "
    "--overwrite --compare "
    "-m --mask --invert --tracker --model --refine --shadows --no-shadows --batch --strict "
    "--marks"
)
FLAGS = {
    "fill": f"{FILES} {OPTIONS} {MESSAGES} -m --mask --invert --keep --reference --plate --extend "
    "--loop --layer --sources --codec --crf --lossless --output-pix-fmt --encoder-option --drop "
    "--no-invert --bitrate --audio-codec --audio-bitrate "
    "--unblend --no-unblend --logo --save-logo "
    "--reach --pad --resume --scheduler --workers",
    "mask": f"{FILES} {MESSAGES} --grow --threads",
    "edit": f"{OPTIONS} {MESSAGES} --marks --no-browser --frames --size --pix-fmt --rate "
    "--interlaced --strict --reach --tracker --model --shadows --no-shadows --unblend --no-unblend "
    "--reference --plate -o --output --format --overwrite --codec --crf --bitrate --lossless "
    "--output-pix-fmt --encoder-option --audio-codec --audio-bitrate --drop --resume --scheduler "
    "--workers",
    "demo": f"{OPTIONS} {MESSAGES} -o --output",
    "doctor": f"{MESSAGES} --warm --method --preset --threads",
}
# VapourSynth takes any argument by position, so a new one goes at the end.
PLUGIN = {
    "Complete": "clip:vnode;mask:vnode;reference:vnode[]:opt:empty;plates:vnode[]:opt:empty;"
    "plate_frames:int[]:opt:empty;keep:vnode:opt;method:data:opt;preset:data:opt;grow:int:opt;"
    "transforms:data:opt;patch_size:int:opt;window:int:opt;seed:int:opt;threads:int:opt;"
    "reach:data:opt;pad:int[]:opt;",
    "Track": "clip:vnode;marks:vnode[]:opt:empty;mark_frames:int[]:opt:empty;"
    "boxes:int[]:opt:empty;box_frames:int[]:opt:empty;grow:int:opt;threads:int:opt;"
    "clicks:int[]:opt:empty;click_frames:int[]:opt:empty;click_include:int[]:opt:empty;"
    "mark_objects:int[]:opt:empty;box_objects:int[]:opt:empty;click_objects:int[]:opt:empty;"
    "shadows:int:opt;tracker:data:opt;model:data:opt;",
    "Refine": "clip:vnode;mask:vnode;grow:int:opt;threads:int:opt;shadows:int:opt;",
    "Unblend": "clip:vnode;kind:data:opt;boxes:int[]:opt:empty;mask:vnode:opt;logo:data:opt;"
    "save_logo:data:opt;grow:int:opt;",
    "Detect": "clip:vnode;kind:data;boxes:int[]:opt:empty;grow:int:opt;threads:int:opt;",
}


def parameters(function):
    return [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
    ]


def test_every_public_name_is_pinned():
    others = {"InputError", "StcompleteError", "__version__"}
    assert set(stcomplete.__all__) == others | {name.split(".")[0] for name in PYTHON}
    assert issubclass(stcomplete.InputError, stcomplete.StcompleteError)
    assert issubclass(stcomplete.InputError, ValueError)


@pytest.mark.parametrize("name", PYTHON)
def test_a_released_call_still_binds(name):
    found = stcomplete
    for part in name.split("."):
        found = getattr(found, part)
    released, now = parameters(eval(f"lambda {PYTHON[name][1:-1]}: 0")), parameters(found)
    assert all(each in now for each in released)
    by_position = [each for each in released if each.kind == each.POSITIONAL_OR_KEYWORD]
    assert now[: len(by_position)] == by_position
    added = [each for each in now if each not in released]
    assert all(each.default is not each.empty or each.kind == each.VAR_KEYWORD for each in added)


def test_found_masks_are_a_sequence_that_names_its_inputs():
    masks = stcomplete.detect(np.zeros((3, 32, 32), np.uint8), "subtitles")
    assert (len(masks), masks[0].shape, len(masks[:2])) == (3, (32, 32), 2)
    assert 1 in masks.inputs(1)


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags_and_their_choices(command):
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    actions = commands.choices[command]._actions
    assert set(FLAGS[command].split()) <= {flag for a in actions for flag in a.option_strings}
    for action in actions:
        if action.dest in CHOICES:
            assert set(CHOICES[action.dest].split()) <= set(action.choices)


def test_the_options_keep_their_choices():
    about = {option.name: option.metadata for option in fields(stcomplete.Options)}
    for name in ("method", "preset"):
        assert set(CHOICES[name].split()) <= set(about[name]["choices"])


@pytest.mark.parametrize("name", PLUGIN)
def test_the_plugins_arguments(name):
    file = Path(__file__).parents[2] / "vs_stcomplete" / "signatures.py"
    signature = runpy.run_path(str(file))["SIGNATURES"][name]
    assert signature.startswith(PLUGIN[name])
    assert all(":opt" in added for added in signature[len(PLUGIN[name]) :].split(";")[:-1])
