"""The settings, which .blend files store, and the panel that shows them."""

from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from stcomplete import Options

GIVEN = {"MASK": 0, "STRIP": 1, "FILE": 2}
# Files in use depend on every entry here. Add to it, but change nothing.
STORED = {
    "Settings": {
        "mask_source": (
            "MASK",
            GIVEN | {"TRACK": 3, "LOGO": 4, "SUBTITLES": 5, "DIRT": 6, "BORDER": 8},
        ),
        "mask": "Mask",
        "mask_strip": "",
        "mask_file": "",
        "mask_space": ("PREVIEW", {"PREVIEW": 0, "FOOTAGE": 1}),
        "marks": "Mark",
        "preview_marks": "PreviewMark",
        "target": 1,
        "use_auto_mask": True,
        "show_mask": True,
        "tracker": ("AUTO", {"AUTO": 0, "CLASSIC": 1, "SAM": 2}),
        "model": "",
        "refine": False,
        "shadows": ("AUTO", {"AUTO": 0, "ON": 1, "OFF": 2}),
        "search_mask": "Mask",
        "unblend": ("AUTO", {"AUTO": 0, "ON": 1, "OFF": 2}),
        "logo_file": "",
        "save_logo": "",
        "keep_source": ("NONE", GIVEN | {"NONE": 7}),
        "keep_mask": "Mask",
        "keep_strip": "",
        "keep_file": "",
        "plates": "Plate",
        "method": ("AUTO", {"AUTO": 0, "FLOW": 1, "PATCHES": 2, "FRAGMENTS": 3}),
        "preset": ("BALANCED", {"DRAFT": 0, "BALANCED": 1, "BEST": 2}),
        "reach": ("SHOT", {"SHOT": 0, "PAST": 1, "WINDOW": 2}),
        **dict.fromkeys(("pad_left", "pad_top", "pad_right", "pad_bottom"), 0),
        "use_auto_grow": True,
        "grow": 4,
        "use_range": False,
        "frame_start": 1,
        "frame_end": 250,
        "result": ("PICTURE", {"PICTURE": 0, "FILL": 1}),
        "folder": "//stcomplete/",
    },
    "Mark": {
        "frame": 1,
        "kind": ("OUTLINE", {"OUTLINE": 0, "BOX": 1, "FILE": 2}),
        "mask": "Mask",
        "file": "",
    },
    "PreviewMark": {
        "kind": ("BOX", {"BOX": 0, "CLICK": 1, "NOT": 2, "SEARCH": 3}),
        **{"strip": "", "offset": 0, "timing": "", "target": 1},
        **{"x": 0, "y": 0, "width": 1, "height": 1},
    },
    "Plate": {"frame": 1, "file": ""},
    "Preferences": {"command": ""},
}


def declared(addon, name):
    cls = getattr(addon("settings"), name)
    return {key: cls.bl_rna.properties[key] for key in cls.__annotations__}


@pytest.mark.parametrize("name", STORED)
def test_stored_names_defaults_and_numbers(addon, name):
    def stored(about):
        if about.type == "ENUM":
            return about.default, {item.identifier: item.value for item in about.enum_items}
        is_link = about.type in ("POINTER", "COLLECTION")
        return about.fixed_type.identifier if is_link else about.default

    assert {key: stored(about) for key, about in declared(addon, name).items()} == STORED[name]


def test_a_file_of_the_first_release_opens_whole(bpy, addon):
    """Blender 4.5 saved it with release 0.1.0 (8e8ce4f). Never save it again."""

    def values(group, names):
        found = [getattr(group, name) for name in names.split()]
        return [each.name if isinstance(each, bpy.types.ID) else each for each in found]

    file = Path(__file__).parents[1] / "released" / "settings-0.1.0.blend"
    bpy.ops.wm.open_mainfile(filepath=str(file))
    settings = bpy.context.scene.stcomplete
    for names, expected in {
        "mask_source mask mask_strip mask_file": ["TRACK", "Remove", "matte", "//mask.png"],
        "mask_space search_mask": ["FOOTAGE", "Search"],
        "keep_source keep_mask keep_strip keep_file": ["FILE", "Keep", "front", "//keep/"],
        "method preset use_auto_grow grow": ["PATCHES", "BEST", False, 9],
        "use_range frame_start frame_end result folder": [True, 3, 17, "FILL", "//out/"],
    }.items():
        assert values(settings, names) == expected
    assert [values(mark, "frame kind mask file") for mark in settings.marks] == [
        [4, "BOX", "Mark", ""],
        [9, "FILE", None, "//mark.png"],
    ]
    assert [values(plate, "frame file") for plate in settings.plates] == [[6, "//plate.png"]]


@pytest.mark.parametrize(
    ("name", "properties"),
    [
        ("fill", set()),
        ("save_plate", set()),
        ("cancel", set()),
        ("mark", {"start", "end", "exclude"}),
        ("find_mask", set()),
        ("try", set()),
        ("discard_trial", set()),
        ("draw_mask", {"use_existing"}),
        ("add", {"collection"}),
        ("remove", {"collection", "index"}),
    ],
)
def test_the_released_operators(bpy, addon, name, properties):
    operator = getattr(bpy.ops.sequencer, f"stcomplete_{name}")
    assert properties <= set(operator.get_rna_type().properties.keys())


@pytest.mark.parametrize("name", STORED)
def test_everything_has_a_tooltip(addon, name):
    for about in declared(addon, name).values():
        assert all(each.description for each in (about, *getattr(about, "enum_items", ())))


def test_the_choices_are_the_engines(addon):
    ours, options = declared(addon, "Settings"), {field.name: field for field in fields(Options)}
    for name in ("method", "preset"):
        choices = tuple(item.identifier.lower() for item in ours[name].enum_items)
        assert choices == options[name].metadata["choices"]
        assert ours[name].default.lower() == options[name].default
    assert (ours["grow"].hard_min, ours["grow"].hard_max) == options["grow"].metadata["range"]


class Layout:
    """Notes what is drawn, and holds each call to the signature of Blender's own."""

    def __init__(self, bpy, drawn):
        self.bpy, self.drawn = bpy, drawn

    def __getattr__(self, name):
        parameters = self.bpy.types.UILayout.bl_rna.functions[name].parameters

        def call(*arguments, **keywords):
            assert set(keywords) <= set(parameters.keys())
            if "icon" in keywords:
                assert keywords["icon"] in parameters["icon"].enum_items
            if name in ("prop", "prop_search"):
                assert arguments[1] in arguments[0].bl_rna.properties
                self.drawn.add(arguments[1])
            elif name == "operator":
                getattr(self.bpy.ops.sequencer, arguments[0].split(".")[1]).get_rna_type()
                self.drawn.add(arguments[0])
            return Layout(self.bpy, self.drawn)

        return call


def test_the_panels_offer_every_setting(bpy, addon, edit):
    drawn, settings = set(), edit.settings
    for collection in ("marks", "marks", "plates", "plates"):
        bpy.ops.sequencer.stcomplete_add(collection=collection)
    bpy.ops.sequencer.stcomplete_remove(collection="plates", index=0)
    assert (len(settings.marks), len(settings.plates)) == (2, 1)
    edit.add_pictures(np.zeros((2, 120, 160, 3), np.uint8))
    bpy.ops.sequencer.stcomplete_mark(start=(20, 20), end=(40, 40))
    settings.mask, settings.tracker = bpy.data.masks.new("Mask"), "SAM"
    settings.use_auto_grow, settings.use_range = False, True
    for source in STORED["Settings"]["mask_source"][1]:
        settings.mask_source, settings.keep_source = source, source if source in GIVEN else "NONE"
        for panel in addon("panel").CLASSES:
            assert panel.is_registered
            panel.draw_settings(None, Layout(bpy, drawn), settings)
    wanted = {*STORED["Settings"], *STORED["Mark"], "sequencer.stcomplete_fill"}
    assert wanted - drawn == {"marks", "preview_marks", "plates"}


@pytest.mark.parametrize("width", [1, 120, 300])
def test_a_message_is_wrapped_whole(bpy, addon, width):
    import blf

    text = f'"shot" needs /{"long/" * 30}clip.mp4, which is missing. Use Find Missing Files'
    lines = list(addon("status").wrap(text, width, 0))
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")
    assert all(blf.dimensions(0, line)[0] <= width or len(line) == 1 for line in lines)


def test_the_strip_menu_has_the_operator(bpy, addon):
    draw, drawn = addon("panel").draw_menu, set()
    assert draw in bpy.types.SEQUENCER_MT_strip._dyn_ui_initialize()
    draw(type("Menu", (), {"layout": Layout(bpy, drawn)}), bpy.context)
    assert drawn == {"sequencer.stcomplete_fill"}
