"""Fills along the flow, after Huang et al. 2016: real pixels first, made-up texture second."""

from typing import NamedTuple

import numpy as np

from stcomplete.clip import Clip
from stcomplete.flow.chains import Route
from stcomplete.flow.gather import Effort, Sources, gather
from stcomplete.flow.lost import without_lost_frames
from stcomplete.flow.motion import find_motion
from stcomplete.flow.reduced import cell_for, reduce
from stcomplete.flow.scene import Scene
from stcomplete.flow.settle import settle
from stcomplete.methods.unseen import fill_unseen
from stcomplete.options import Options
from stcomplete.threads import Work

_BELIEF = 0.5  # in the last round's fill, when flow is measured on it
_WORST_RISK = 400.0  # beyond this, made-up texture does better than a real pixel
_SOFT_RISK = 70.0


class _Preset(NamedTuple):
    coarseness: tuple[float, ...]  # of each round's cells
    effort: Effort
    least_unseen: float  # the share of a hole that is worth a key frame
    settling: int


_PRESETS = {
    "draft": _Preset((2,), Effort(ring=3, sources=1.0, slots=2, share=0.5, alignments=1), 0.05, 0),
    "balanced": _Preset(
        (1,), Effort(ring=4, sources=1.5, slots=4, share=0.12, alignments=1), 0.01, 1
    ),
    "best": _Preset(
        (1, 0.5), Effort(ring=10, sources=6.0, slots=6, share=0.05, alignments=2), 0.002, 5
    ),
}


def fill(clip: Clip, options: Options, work: Work) -> None:
    with without_lost_frames(clip, work) as shown:
        if shown.hole.any():
            _fill(shown, options, work)


def _fill(clip: Clip, options: Options, work: Work) -> None:
    preset = _PRESETS[options.preset]
    frames = np.flatnonzero(clip.hole.any(axis=(1, 2))).tolist()
    for index, coarseness in enumerate(preset.coarseness):
        reduced = reduce(clip, cell_for(clip, coarseness), work, _BELIEF if index else 0.0)
        motion = find_motion(reduced, work)
        if index:
            reduced = reduce(clip, reduced.cell, work)
        scene = Scene.of(clip, reduced, motion, work)
        sources = all_sources(scene)
        found = work.map(lambda t: gather(scene, t, sources, preset.effort), frames)
        work.map(lambda pair: scene.accept(*pair), zip(frames, found, strict=True))
        missing = (1 - reduced.known).sum() * reduced.cell**2 / np.count_nonzero(clip.hole)
        keys = fill_unseen(scene, options, work, preset.least_unseen)
        settle(scene, frames, preset.settling, work)
        work.notes.append(f"missing {missing:.3f} keys {len(keys)}")


def all_sources(scene: Scene) -> Sources:
    cameras, residual, _, background = scene.motion
    routes = Route(cameras, residual, residual, False), Route(cameras, residual, background, True)
    return Sources(scene.reduced.known, range(len(residual)), routes, _WORST_RISK, _SOFT_RISK)
