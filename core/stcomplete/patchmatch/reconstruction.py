"""From the final matches to colours at full depth."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.contrast import contrast_gain, raise_contrast
from stcomplete.imgproc.luma import luma_of
from stcomplete.imgproc.membrane import relax_membrane
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.pixel_list import put_pixels
from stcomplete.patchmatch.features import CHANGE, TEXTURE, texture_energy
from stcomplete.patchmatch.level_solver import LevelSolver
from stcomplete.patchmatch.nnf import COS, FLIP, FRAME, SIN, X, Y
from stcomplete.patchmatch.problem import Problem, Solution
from stcomplete.patchmatch.vote import Rule, vote
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    decay: float = 30.0  # of the membrane, in pixels
    in_time: float = 4.0  # its stiffness between frames, without which it would flicker
    window: int = 7  # pixels over which texture and change are compared
    tolerance: float = 1.05  # a fill this near to the change of its sources is left alone
    noise: float = 0.5  # grey levels of change


PARAMS = _Params()


def reconstruct(solver: LevelSolver, problem: Problem, context: Context) -> Solution:
    """A last, sharp vote; then hide the boundary, and match the sources' contrast and change."""
    channels = problem.target.pixels.shape[3]
    flat = [np.ascontiguousarray(s.pixels).reshape(-1, channels) for s in problem.sources]
    sources = flat[0] if len(flat) == 1 else np.concatenate(flat)
    weights = solver.weights(solver.settings.sharpness)
    colours, winners = vote(solver.args, sources, solver.points, weights, Rule.MEAN, context)
    video = problem.target.pixels[(slice(None), *solver.box.slices)]
    if not problem.interpolated:  # else the sources of the boundary say nothing about the hole
        colours += boundary_correction(solver, video, sources, weights, context)
    solver.vote(Rule.MEAN, weights)  # for the texture and the change that the sources have
    colours = with_source_contrast(solver, video, colours, problem.luma, context)
    if solver.settings.radius_t:
        colours = with_source_change(solver, video, colours, problem.luma, context)
    return Solution(colours, _origins(solver, winners))


def boundary_correction(
    solver: LevelSolver, video: Array, sources: Array, weights: Array, context: Context
) -> Array:
    """(N, C): a membrane held to what the matches miss by just outside the hole."""
    boundary = np.stack([dilate(hole, 1) & ~hole for hole in solver.hole])
    points = np.ascontiguousarray(np.argwhere(boundary), np.int32)
    voted = vote(solver.args, sources, points, weights, Rule.MEAN, context)
    values, channels = np.zeros((*boundary.shape, 4), np.float32), video.shape[3]
    values[boundary, :channels] = (video[boundary] - voted.values) * (voted.winners >= 0)[:, None]
    in_time = PARAMS.in_time * (len(video) > 1)
    relax_membrane(values, boundary, solver.hole, PARAMS.decay, in_time)
    return values[solver.hole, :channels]


def with_source_contrast(
    solver: LevelSolver, video: Array, colours: Array, luma: Array, context: Context
) -> Array:
    """The hole's colours, (N, C), raised to the contrast of their sources where they have less."""
    gains = solver.settings.gains.for_channels(luma)
    starts = np.searchsorted(solver.points[:, 0], np.arange(len(video) + 1))

    def restore(frame: int) -> Array:
        picture, hole = video[frame].copy(), solver.hole[frame]
        own = picture[hole] = colours[starts[frame] : starts[frame + 1]]
        lanes = solver.args.target.features[frame, ..., TEXTURE : TEXTURE + 2]
        energies = (
            lanes.sum(axis=2, dtype=np.float32) / np.float32(gains.texture),
            texture_energy(luma_of(picture, luma), gains),
        )
        wanted, found = (cv2.blur(energy, (PARAMS.window,) * 2) for energy in energies)
        gain = contrast_gain(wanted, found, solver.settings.boost)
        box = Box.whole(hole.shape)
        put_pixels(*raise_contrast(picture, hole, box, gain, luma), picture)
        return np.asarray(picture[hole].clip(own.min(axis=0), own.max(axis=0)))

    return np.concatenate(context.map(restore, np.flatnonzero(np.diff(starts)).tolist()))


def with_source_change(
    solver: LevelSolver, video: Array, colours: Array, luma: Array, context: Context
) -> Array:
    """Temporal smoothing, where the fill changes faster than its sources do."""
    gain, filled = solver.settings.gains.for_channels(luma).change, video.copy()
    filled[solver.hole] = colours

    def smooth(frame: int) -> Array:
        steps = [filled[n] - filled[frame] for n in (frame - 1, frame + 1) if 0 <= n < len(video)]
        changes = (
            solver.args.target.features[frame, ..., CHANGE] / np.float32(gain),
            np.mean([np.abs(luma_of(step, luma)) for step in steps], axis=0),
        )
        wanted, found = (cv2.blur(each, (PARAMS.window,) * 2) + PARAMS.noise for each in changes)
        share = np.clip(1 - PARAMS.tolerance * wanted / found, 0, 2 / 3)
        return np.asarray((filled[frame] + share[..., None] * sum(steps) / 2)[solver.hole[frame]])

    return np.concatenate(context.map(smooth, range(len(video))))


def _origins(solver: LevelSolver, winners: Array) -> Array:
    field = solver.args.field
    won = field.matches[winners]
    later, down, across = (solver.points - field.centres[winners]).T.astype(np.float32)
    cos, sin, across = won[:, COS], won[:, SIN], across * won[:, FLIP]
    columns = [
        solver.source_frame(won[:, FRAME], later),
        won[:, Y] + sin * across + cos * down,
        won[:, X] + cos * across - sin * down,
    ]
    return np.stack(columns, axis=1, dtype=np.float32)
