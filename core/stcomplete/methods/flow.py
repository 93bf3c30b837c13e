"""Fills along the flow, after Huang et al. 2016: real pixels first, made-up texture second."""

from typing import NamedTuple

import numpy as np

from stcomplete.clip import Clip
from stcomplete.flow.gather import Effort, Sources, gather
from stcomplete.flow.motion import find_motion
from stcomplete.flow.reduced import cell_for, reduce
from stcomplete.flow.scene import Scene
from stcomplete.options import Options
from stcomplete.threads import Work


class _Preset(NamedTuple):
    coarseness: tuple[float, ...]  # of each round's cells
    effort: Effort


_PRESETS = {
    "draft": _Preset((2,), Effort(ring=3, sources=1.0, slots=2, share=1.0, alignments=1)),
    "balanced": _Preset((1,), Effort(ring=6, sources=4.0, slots=4, share=0.5, alignments=1)),
    "best": _Preset((1, 0.5), Effort(ring=10, sources=6.0, slots=6, share=0.3, alignments=2)),
}


def fill(clip: Clip, options: Options, work: Work) -> None:
    preset = _PRESETS[options.preset]
    for index, coarseness in enumerate(preset.coarseness):
        reduced = reduce(clip, cell_for(clip, coarseness), work, _BELIEF if index else 0.0)
        motion = find_motion(reduced, work)
        if index:
            reduced = reduce(clip, reduced.cell, work)
        scene = Scene.of(clip, reduced, motion, work)
        frames = np.flatnonzero(clip.hole.any(axis=(1, 2))).tolist()
        sources = Sources(reduced.known, 0, len(clip.hole) - 1)
        found = work.map(lambda t: gather(scene, t, sources, preset.effort), frames)
        work.map(lambda pair: scene.accept(*pair), zip(frames, found, strict=True))
        work.notes.append(f"missing {(scene.clearance == 0).sum() / clip.hole.sum():.3f}")


_BELIEF = 0.5
