"""How to leave a stage of the engine out, or to change one of its constants.

The engine has no switches. A stage is left out by replacing the function that does it.
"""

from contextlib import contextmanager
from dataclasses import replace
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np

FLOW, PATCHES, FRAGMENTS = "methods.flow", "patchmatch", "methods.fragments"


def gives(value):
    return lambda _: lambda *_, **__: value


def gives_argument(index):
    return lambda _: lambda *arguments, **_: arguments[index]


def then(change):
    """The function as it is, with its result changed."""
    return lambda function: lambda *arguments: change(function(*arguments))


def _all_but_the_second(items):
    return (item for index, item in enumerate(items) if index != 1)


def _not_stabilised(function):
    return lambda clip, context: np.zeros((len(clip.hole) - 1, 2))


# By stage: where its function is used, and a function from that to its replacement.
STAGES = {
    "flow.retry": ("motion.flow_field:PARAMS", lambda params: replace(params, failed=0.0)),
    "flow.completion": ("motion.flow_field:complete_flow", gives(None)),
    "flow.denoising": ("motion.flow_field:prefer_background", gives(None)),
    "flow.background_layer": (f"{FLOW}.propagation.driver:all_layers", then(_all_but_the_second)),
    "flow.subject_layers": (f"{FLOW}.propagation.layers:subjects", gives(())),
    "flow.alignment": (f"{FLOW}.propagation.driver:correct_drift", gives(None)),
    "flow.relighting": (
        f"{FLOW}.propagation.driver:score_source",
        then(lambda scored: scored._replace(light=0 * scored.light)),
    ),
    "flow.dispute": (
        f"{FLOW}.propagation.confidence:TargetBox.of",
        then(lambda target: target._replace(disputed=~target.disputed)),
    ),
    "flow.boundary": (f"{FLOW}.propagation.boundary:relax_membrane", gives(None)),
    "flow.softening": (f"{FLOW}.propagation.driver:soften", gives_argument(0)),
    "flow.key_frames": (f"{FLOW}.keyframes:_wide_cells", gives(0)),
    "flow.refinement": (f"{FLOW}.driver:refine_patches", gives(None)),
    "flow.coarse_refinement": (f"{FLOW}.refinement.coarse_to_fine:_add_change", gives(None)),
    "flow.contrast": (f"{FLOW}.driver:restore_contrast", gives({})),
    "flow.blur": (f"{FLOW}.driver:match_blur", gives({})),
    "flow.grain": (f"{FLOW}.driver:add_grain", gives({})),
    "draft.smoothing": (f"{FLOW}.driver:smooth_in_time", gives({})),
    "gaps.jolts": (f"{FLOW}.lost_frames.interpolation:_jolts", then(lambda jolts: 0 * jolts)),
    "gaps.grain": (f"{FLOW}.lost_frames.interpolation:_grain", then(lambda mixing: 0 * mixing)),
    "best.iterations": (f"{FLOW}.driver:optimise", gives_argument(0)),
    "best.flow_update": (f"{FLOW}.joint.driver:update_flow", gives(None)),
    "best.transforms": (f"{FLOW}.refinement.coarse_to_fine:carry_transforms", then(np.ones_like)),
    "auto.tying": ("methods.auto.restless:tie_to_surroundings", gives(None)),
    "auto.fragments": ("methods.auto.passers_by:find_doubts", gives(None)),
    "patches.stabilisation": ("methods.segments:measure_camera_steps", _not_stabilised),
    "patches.several_starts": (
        "methods.patches.driver:settings_for",
        then(lambda settings: replace(settings, attempts=1)),
    ),
    "patches.boundary": (f"{PATCHES}.reconstruction:boundary_correction", gives(0)),
    "patches.contrast": (f"{PATCHES}.reconstruction:with_source_contrast", gives_argument(2)),
    "patches.smoothing": (f"{PATCHES}.reconstruction:with_source_change", gives_argument(2)),
    "stills.consensus": ("methods.patches.driver:consensus", lambda _: lambda *given: given[2][0]),
    "stills.line_guides": (f"{PATCHES}.pyramid:trace_lines", gives(None)),
    "stills.transforms": (f"{PATCHES}.coarse_to_fine:select_transforms", gives_argument(1)),
    "stills.levenberg_marquardt": (f"{PATCHES}.level_solver:refine_matches", gives(None)),
    "fragments.tracking": (f"{FRAGMENTS}.source_search:track_object", gives(np.zeros((0, 3), int))),
    "fragments.supplement": (f"{FRAGMENTS}.history:History.supplement", gives([])),
    "fragments.seam": (f"{FRAGMENTS}.state:find_seam", gives_argument(2)),
    "fragments.feather": (f"{FRAGMENTS}.state:feather", lambda _: lambda taken, *_: taken * 1.0),
    "fragments.boundary": (f"{FRAGMENTS}.state:blend", gives(0)),
    "fragments.temporal_blend": (f"{FRAGMENTS}.state:blend_in_time", gives(None)),
}


@contextmanager
def without(stage):
    place, replacement = STAGES[stage]
    original = resolve_name(f"stcomplete.{place}")
    with patch(f"stcomplete.{place.replace(':', '.')}", replacement(original)):
        yield


def tune(name, value):
    """Set a field of a module's `PARAMS`. Call it before any kernel runs."""
    module, _, field = name.rpartition(".")
    module = resolve_name(f"stcomplete.{module}")
    module.PARAMS = replace(module.PARAMS, **{field: value})
