"""The arguments of each function in `core.stc`. They are compiled into the native plugin.

The build runs this file by itself, where numpy is absent.
"""

from dataclasses import fields

from stcomplete import Options

_TYPES = {str: "data", int: "int"}
_OPTIONS = {o.name: f"{o.name}:{_TYPES[o.metadata['type']]}:opt;" for o in fields(Options)}
_OPTIONS["pad"] = "pad:int[]:opt;"
_MASK_OPTIONS = _OPTIONS["grow"] + _OPTIONS["threads"]
_TRACK_ADDITIONS = (
    "clicks:int[]:opt:empty;click_frames:int[]:opt:empty;click_include:int[]:opt:empty;"
    "mark_objects:int[]:opt:empty;box_objects:int[]:opt:empty;click_objects:int[]:opt:empty;"
    "shadows:int:opt;tracker:data:opt;model:data:opt;"
)

SIGNATURES = {
    "Complete": "clip:vnode;mask:vnode;reference:vnode[]:opt:empty;plates:vnode[]:opt:empty;"
    "plate_frames:int[]:opt:empty;keep:vnode:opt;" + "".join(_OPTIONS.values()),
    "Track": "clip:vnode;marks:vnode[]:opt:empty;mark_frames:int[]:opt:empty;"
    "boxes:int[]:opt:empty;box_frames:int[]:opt:empty;" + _MASK_OPTIONS + _TRACK_ADDITIONS,
    "Refine": "clip:vnode;mask:vnode;" + _MASK_OPTIONS + "shadows:int:opt;",
    "Detect": "clip:vnode;kind:data;boxes:int[]:opt:empty;" + _MASK_OPTIONS,
    "Unblend": "clip:vnode;kind:data:opt;boxes:int[]:opt:empty;mask:vnode:opt;logo:data:opt;"
    "save_logo:data:opt;" + _OPTIONS["grow"],
}
