"""Fills along the flow, after Huang et al. 2016: real pixels first, made-up texture second."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stcomplete.clip import Clip
from stcomplete.flow.chains import Route
from stcomplete.flow.gather import Effort, Sources, gather
from stcomplete.flow.grain import add_grain
from stcomplete.flow.lost import without_lost_frames
from stcomplete.flow.motion import find_motion
from stcomplete.flow.polish import polish
from stcomplete.flow.reduced import cell_for, reduce
from stcomplete.flow.scene import Found, Scene
from stcomplete.flow.settle import Settling, settle
from stcomplete.methods.retexture import retexture
from stcomplete.methods.unseen import fill_unseen
from stcomplete.options import Options
from stcomplete.threads import Work

Gathered = dict[int, list[Found]]  # by frame

_SMALL = 0.4  # of the square on the frame's shorter side: under a quarter of a wide frame
_BELIEF = 0.25  # in the last round's fill, when flow is measured on it
_WORST_RISK = 600.0  # beyond this, made-up texture does better than a real pixel
_SOFT_RISK = 200.0  # a pixel with this risk is half blurred away
_DOUBTFUL_RISK = 60.0  # and from this, patches may do better


class _Preset(NamedTuple):
    coarseness: tuple[float, ...]  # of each round's cells
    effort: Effort
    least_unseen: float  # the share of a hole that is worth a key frame
    settling: Settling
    polishes: tuple[int, ...] = ()
    retextures: bool = False
    finest: float = 0.5  # the coarseness for a small part of the frame, which can afford it


_PRESETS = {
    "draft": _Preset(
        coarseness=(2,),
        effort=Effort(ring=2, sources=1.0, slots=2, share=5.0, risky=300.0, fine=False),
        least_unseen=0.05,
        settling=Settling(steps=1, half_risk=25.0),
        finest=2,
    ),
    "balanced": _Preset(
        coarseness=(1,),
        effort=Effort(ring=4, sources=1.5, slots=4, share=0.12, risky=20.0, fine=True),
        least_unseen=0.01,
        settling=Settling(steps=2, half_risk=100.0),
        polishes=(3,),
    ),
    "best": _Preset(
        coarseness=(1, 0.5),
        effort=Effort(ring=8, sources=3.0, slots=6, share=0.05, risky=20.0, fine=True),
        least_unseen=0.005,
        settling=Settling(steps=5, half_risk=100.0),
        retextures=True,
    ),
}


def fill(clip: Clip, options: Options, work: Work) -> None:
    with without_lost_frames(clip, work) as shown:
        if shown.hole.any():
            complete(survey(shown, options, work.part(0, 0.2)), {}, options, work.part(0.2, 1))


def survey(clip: Clip, options: Options, work: Work) -> Scene:
    """Find the first round's motion, from what the clip shows."""
    preset = _PRESETS[options.preset]
    is_small = clip.hole[0].size <= _SMALL * clip.frame_side**2
    reduced = reduce(
        clip, cell_for(clip, preset.finest if is_small else preset.coarseness[0]), work
    )
    return Scene.of(clip, reduced, find_motion(reduced, work), work)


def gather_frames(scene: Scene, frames: Iterable[int], options: Options, work: Work) -> Gathered:
    """What the flow has for these frames. The scene is left as it is."""
    frames, effort, sources = list(frames), _PRESETS[options.preset].effort, all_sources(scene)
    found = work.map(lambda t: gather(scene, t, sources, effort), frames, "following the flow")
    return dict(zip(frames, found, strict=True))


def complete(scene: Scene, gathered: Gathered, options: Options, work: Work) -> None:
    """Fill a surveyed clip, of which some frames may be gathered already.

    Each later round measures the flow on the last one's fill, and fills again.
    """
    clip, preset = scene.clip, _PRESETS[options.preset]
    frames = [frame for frame, hole in enumerate(clip.hole) if hole.any()]
    rounds = len(preset.coarseness)
    for number, coarseness in enumerate(preset.coarseness):
        part = work.part(0.9 * (number / rounds) ** 2, 0.9 * ((number + 1) / rounds) ** 2)
        if number:
            scene, part = _resurvey(clip, coarseness, part.part(0, 0.3)), part.part(0.3, 1)
        rest = [frame for frame in frames if frame not in gathered]
        gathered.update(gather_frames(scene, rest, options, part.part(0, 0.9)))
        _accept(scene, gathered, work)
        unseen = (1 - scene.reduced.known).sum() * scene.reduced.cell**2
        keys = fill_unseen(scene, options, part.part(0.9, 1), preset.least_unseen)
    ending = work.part(0.9, 1)
    if preset.retextures:
        retexture(scene, _DOUBTFUL_RISK, options, ending.part(0, 0.5))
    settle(scene, frames, preset.settling, ending.part(0.5, 1))
    for reach in preset.polishes:
        polish(scene, frames, reach, work)
    if preset.effort.fine:
        add_grain(scene, frames, options.seed, work)
    real = 1 - unseen / np.count_nonzero(clip.hole)
    work.notes.append(f"flow took {real:.0%} from other frames; key frames made up: {len(keys)}")


def all_sources(scene: Scene) -> Sources:
    cameras, residual, _, background = scene.motion
    routes = Route(cameras, residual, residual, False), Route(cameras, residual, background, True)
    return Sources(scene.reduced.known, range(len(residual)), routes, _WORST_RISK, _SOFT_RISK)


def _resurvey(clip: Clip, coarseness: float, work: Work) -> Scene:
    cell = cell_for(clip, coarseness)
    motion = find_motion(reduce(clip, cell, work, _BELIEF), work)
    return Scene.of(clip, reduce(clip, cell, work), motion, work)


def _accept(scene: Scene, gathered: Gathered, work: Work) -> None:
    work.map(lambda frame: scene.accept(frame, gathered.pop(frame)), list(gathered))
