# SPDX-License-Identifier: GPL-3.0-or-later
"""What the user sets. It is stored in .blend files and in the preferences, by name.

So never rename a property, change its default, or renumber an enum's items: only add.
"""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

EXTENSION = str(__package__)
DETECTED = ("LOGO", "SUBTITLES", "DIRT")  # the sources that need no mark

_GIVEN = (
    ("MASK", "Mask", "A Mask datablock, with its animation and feather", 0),
    ("STRIP", "Strip", "Another strip, as it shows in the preview. It may be muted", 1),
    ("FILE", "File", "A picture, a movie or a folder of pictures that matches the footage", 2),
)
_FOUND = (
    ("TRACK", "Track", "Follow an object that is marked on one frame or more", 3),
    ("LOGO", "Logo", "Find logos and watermarks", 4),
    ("SUBTITLES", "Subtitles", "Find burnt-in text", 5),
    ("DIRT", "Film Dirt", "Find blotches and scratches", 6),
)
_BORDER = ("BORDER", "Border Only", "Remove nothing, and fill only the border that Pad adds", 8)
_NOTHING = ("NONE", "Nothing", "Nothing passes in front", 7)
_SPACES = (
    ("PREVIEW", "Preview", "The mask lies over the scene's picture, on the scene's frames", 0),
    ("FOOTAGE", "Footage", "The mask lies over the strip's file, as in the Movie Clip Editor", 1),
)
_MARKS = (
    ("OUTLINE", "Outline", "A mask that outlines the object on this frame", 0),
    ("BOX", "Box", "A rough mask around the object, whose outline is then found", 1),
    ("FILE", "File", "A picture of the footage's size, with the object painted white", 2),
)
_PREVIEW_MARKS = (
    ("BOX", "Box", "A box around the object", 0),
    ("CLICK", "Click", "A point on the object", 1),
    ("NOT", "Not This", "A point on something that is not part of the object", 2),
    ("SEARCH", "Look Here", "A box in which a logo, subtitles or dirt are looked for", 3),
)
_TRACKERS = (
    ("AUTO", "Auto", "SAM if the command has it installed, and otherwise Classic", 0),
    ("CLASSIC", "Classic", "By motion and colour. It needs no model", 1),
    ("SAM", "SAM", "A learnt tracker. It needs a command with stcomplete[sam]; see Preferences", 2),
)
_SHADOWS = (
    ("AUTO", "Auto", "Remove them with a tracked object, but not with a given mask", 0),
    ("ON", "Remove", "Find and remove them. A given mask is refined too", 1),
    ("OFF", "Leave", "Do not look for them", 2),
)
_METHODS = (
    ("AUTO", "Auto", "Choose region by region", 0),
    ("FLOW", "Flow", "Take what other frames show", 1),
    ("PATCHES", "Patches", "Build from small patches. Suits water, crowds and stills", 2),
    ("FRAGMENTS", "Fragments", "Copy whole pieces, and hide their seams", 3),
)
_PRESETS = (
    ("DRAFT", "Draft", "The quickest, for checking a mask", 0),
    ("BALANCED", "Balanced", "Good for most shots", 1),
    ("BEST", "Best", "The slowest and most careful", 2),
)
_UNBLEND = (
    ("AUTO", "Auto", "For logos and subtitles that are detected", 0),
    ("ON", "On", "Also for an overlay that a mask marks", 1),
    ("OFF", "Off", "Fill all of the overlay", 2),
)
_REACHES = (
    ("SHOT", "Whole Shot", "Look for the background anywhere in the shot", 0),
    ("PAST", "Past", "Look only in earlier frames", 1),
    ("WINDOW", "Nearby Frames", "Look only in the frames that are filled together", 2),
)
_RESULTS = (
    ("PICTURE", "Whole Picture", "The new strip can take the place of the original", 0),
    ("FILL", "Fill Only", "The new strip is transparent outside the mask", 1),
)


# None of these can be animated, hence the empty `options`.
def _choice(name: str, items: Any, default: str, description: str) -> Any:
    return EnumProperty(
        name=name, items=items, default=default, description=description, options=set()
    )


def _switch(name: str, default: bool, description: str) -> Any:
    return BoolProperty(name=name, default=default, description=description, options=set())


def _number(name: str, default: int, description: str, **limits: int) -> Any:
    return IntProperty(name=name, default=default, description=description, options=set(), **limits)


def _border(name: str) -> Any:
    return _number(
        name, 0, "Pixels of footage that are added on this side, and filled", min=0, max=8192
    )


def _mask(name: str, description: str) -> Any:
    return PointerProperty(name=name, type=bpy.types.Mask, description=description)


def _path(name: str, description: str, subtype: str = "FILE_PATH", default: str = "") -> Any:
    return StringProperty(
        name=name,
        description=description,
        subtype=subtype,
        default=default,
        options={"PATH_SUPPORTS_BLEND_RELATIVE"},
    )


class Mark(bpy.types.PropertyGroup):
    frame: _number("Frame", 1, "The scene frame on which the object is marked")
    kind: _choice("Kind", _MARKS, "OUTLINE", "How the object is marked")
    mask: _mask("Mask", "Marks the object on this frame")
    file: _path("File", "A picture of the footage's size, with the object painted white")


class PreviewMark(bpy.types.PropertyGroup):
    """It is in pixels of the footage, and counts its frame from the strip's start."""

    kind: _choice("Kind", _PREVIEW_MARKS, "BOX", "What the mark says")
    strip: StringProperty(name="Strip", description="The stcomplete_id of the marked strip")
    offset: _number("Offset", 0, "Frames from the start of the strip's content to the mark")
    timing: StringProperty(name="Timing", description="How the strip was timed when it was marked")
    target: _number("Object", 1, "Which object is marked", min=1)
    x: _number("X", 0, "Pixels from the footage's left edge", min=0)
    y: _number("Y", 0, "Pixels from the footage's top edge", min=0)
    width: _number("Width", 1, "Of a box, in pixels of the footage", min=1)
    height: _number("Height", 1, "Of a box, in pixels of the footage", min=1)


class Plate(bpy.types.PropertyGroup):
    frame: _number("Frame", 1, "The scene frame that was retouched")
    file: _path("File", "A retouched frame of the footage. Its fill is carried through the shot")


class Settings(bpy.types.PropertyGroup):
    mask_source: _choice(
        "Source", (*_GIVEN, *_FOUND, _BORDER), "MASK", "What shows the area to remove"
    )
    mask: _mask("Mask", "The area to remove. Its feather is filled too")
    mask_strip: StringProperty(name="Strip", description="A strip that is white over the area")
    mask_file: _path("File", "A picture, a movie or a folder of pictures. White means fill")
    mask_space: _choice("Drawn Over", _SPACES, "PREVIEW", "What Mask datablocks line up with")
    marks: CollectionProperty(name="Marks", type=Mark, description="Where the object to track is")
    preview_marks: CollectionProperty(
        name="Preview Marks", type=PreviewMark, description="The marks made in the preview"
    )
    target: _number("Object", 1, "New marks are on this object. Give each its own number", min=1)
    use_auto_mask: _switch("After Each Mark", True, "Find the mask as soon as a mark is made")
    show_mask: _switch("Show Mask", True, "Draw the mask and the marks over the preview")
    tracker: _choice("Tracker", _TRACKERS, "AUTO", "What follows the marked object")
    model: _path("Model", "SAM 2.1's folder. If empty, it is downloaded once", "DIR_PATH")
    refine: _switch("Refine", False, "Add the parts and the frames that the mask misses")
    shadows: _choice("Shadows", _SHADOWS, "AUTO", "The object's shadow and reflection")
    search_mask: _mask("Look Within", "Search only the box round this mask. Optional")
    unblend: _choice("Unblend", _UNBLEND, "AUTO", "Recover the picture under a see-through overlay")
    logo_file: _path("Logo File", "An RGBA picture of the logo, of the footage's size. Optional")
    save_logo: _path("Save Logo", "A PNG file to write the estimated logo to. Optional")

    keep_source: _choice(
        "In Front",
        (_NOTHING, *_GIVEN),
        "NONE",
        "What passes in front of the area. It is left untouched, and is never copied from",
    )
    keep_mask: _mask("Mask", "Covers what passes in front")
    keep_strip: StringProperty(name="Strip", description="A strip that is white over what to keep")
    keep_file: _path("File", "A picture, a movie or a folder of pictures. White means keep")
    plates: CollectionProperty(name="Clean Plates", type=Plate, description="Retouched frames")

    method: _choice("Method", _METHODS, "AUTO", "How to fill")
    preset: _choice("Preset", _PRESETS, "BALANCED", "Trades time for quality")
    reach: _choice("Reach", _REACHES, "SHOT", "Where the background is looked for")
    pad_left: _border("Pad Left")
    pad_top: _border("Top")
    pad_right: _border("Right")
    pad_bottom: _border("Bottom")
    use_auto_grow: _switch("Auto", True, "Grow the mask to suit the footage: 4 pixels at 480p")
    grow: _number("Grow", 4, "Pixels of footage added around the mask. 0 is exact", min=0, max=500)
    use_range: _switch("Limit Frames", False, "Read and fill only a part of the strip")
    frame_start: _number("Start", 1, "The first scene frame to fill")
    frame_end: _number("End", 250, "The last scene frame to fill")

    result: _choice("Result", _RESULTS, "PICTURE", "What the new strip holds")
    folder: _path("Folder", "Each run makes a new folder in this one", "DIR_PATH", "//stcomplete/")


class Preferences(bpy.types.AddonPreferences):
    bl_idname = EXTENSION

    command: StringProperty(
        name="Command",
        description="An installed stcomplete to run. If empty: the bundled one, or one on the PATH",
        subtype="FILE_PATH",
    )

    def draw(self, context: Any) -> None:
        self.layout.prop(self, "command", placeholder="The bundled one, or one on the PATH")


def preferences() -> Any:
    return bpy.context.preferences.addons[EXTENSION].preferences


CLASSES = (Mark, PreviewMark, Plate, Settings, Preferences)
