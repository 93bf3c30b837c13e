"""From the final matches to colours at full depth."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.push_pull import push_pull
from stcomplete.patchmatch.features import CHANGE, TEXTURE, brightness, texture_energy
from stcomplete.patchmatch.level_solver import LevelSolver
from stcomplete.patchmatch.nnf import COS, FLIP, FRAME, SIN, X, Y
from stcomplete.patchmatch.problem import Problem, Solution
from stcomplete.patchmatch.vote import Rule, vote
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    judged: tuple[int, int] = (7, 7)  # texture and change are compared over this square
    steadied: int = 4  # frames on each side
    fringe: float = 1.2  # pixels
    grain: float = 1.5  # pixels; what is finer than this is lost where votes disagree
    tolerance: float = 1.05  # a fill this near to its sources' texture or change is left alone
    noise: float = 0.5  # grey levels


PARAMS = _Params()


def reconstruct(solver: LevelSolver, problem: Problem, context: Context) -> Solution:
    """A last, sharp vote; then hide the rim, and undo what voting does to texture and motion."""
    channels = problem.target.pixels.shape[3]
    flat = [np.ascontiguousarray(s.pixels).reshape(-1, channels) for s in problem.sources]
    pixels = flat[0] if len(flat) == 1 else np.concatenate(flat)
    weights = solver.weights(solver.settings.sharpness)
    colours, winners = vote(solver.args, pixels, solver.points, weights, Rule.MEAN, context)
    solver.vote(Rule.MEAN, weights)  # for the texture and change that the sources have
    frames = np.unique(solver.points[:, 0]).tolist()
    residuals = context.map(
        lambda frame: _boundary_residual(solver, problem, pixels, weights, frame), frames
    )
    fill = _Fill(solver, problem, colours, dict(zip(frames, residuals, strict=True)))
    # A rim that is missed because its sources are made up says nothing about the hole.
    steps = [fill.sharpened] if problem.interpolated else [fill.joined, fill.sharpened]
    for step in [*steps, fill.calmed] if solver.settings.radius_t else steps:
        fill.colours = np.concatenate(context.map(step, frames))
    return Solution(fill.colours, _origins(solver, winners))


class _Residual(NamedTuple):
    points: tuple[Array, ...]  # the y and x of known pixels just outside the hole
    values: Array  # (N, C): how far the matches miss them


def _boundary_residual(
    solver: LevelSolver, problem: Problem, sources: Array, weights: Array, frame: int
) -> _Residual:
    y, x = np.nonzero(dilate(solver.hole[frame], 1) & ~solver.hole[frame])
    points = np.stack([np.full_like(y, frame), y, x], axis=1, dtype=np.int32)
    seen = vote(solver.args, sources, points, weights, Rule.MEAN, Context())
    known = problem.target.pixels[frame, y + solver.box.top, x + solver.box.left]
    return _Residual((y, x), (known - seen.values) * (seen.winners >= 0)[:, None])


class _Fill:
    """The hole's colours so far. Each step returns new ones for a frame."""

    def __init__(
        self, solver: LevelSolver, problem: Problem, colours: Array, residuals: dict[int, _Residual]
    ) -> None:
        self.colours = colours
        self._solver, self._luma, self._residuals = solver, problem.luma, residuals
        self._frames = problem.target.pixels[(slice(None), *solver.box.slices)]
        self._gains = solver.settings.gains.for_channels(problem.luma)
        self._starts = np.searchsorted(solver.points[:, 0], np.arange(len(solver.hole) + 1))

    def _own(self, frame: int) -> Array:
        return self.colours[self._starts[frame] : self._starts[frame + 1]]

    def _picture(self, frame: int) -> Array:
        picture: Array = self._frames[frame].copy()
        picture[self._solver.hole[frame]] = self._own(frame)
        return picture

    def joined(self, frame: int) -> Array:
        """Carry the miss at the rim inward.

        Only its mean over some frames goes far, or it would flicker. The rest fades in a fringe.
        """
        hole, boundary = self._solver.hole[frame], self._residuals[frame].points
        if not len(boundary[0]):
            return self._own(frame)
        summed, count = np.zeros(self._frames.shape[1:], np.float32), np.zeros(hole.shape, "f4")
        for other in range(frame - PARAMS.steadied, frame + PARAMS.steadied + 1):
            if residual := self._residuals.get(other):
                summed[residual.points] += residual.values
                count[residual.points] += 1
        summed[boundary] /= count[boundary][:, None]
        on_boundary = np.zeros(hole.shape, bool)
        on_boundary[boundary] = True
        correction = push_pull(summed, on_boundary)
        summed *= on_boundary[..., None]
        summed[boundary] = self._residuals[frame].values - summed[boundary]
        fringe = cv2.GaussianBlur(summed, (0, 0), PARAMS.fringe).reshape(summed.shape)
        return np.asarray(self._own(frame) + correction[hole] + 2 * PARAMS.fringe * fringe[hole])

    def calmed(self, frame: int) -> Array:
        """Where the fill changes faster than its sources do, lean on the frames beside it."""
        here = self._picture(frame)
        beside = [n for n in (frame - 1, frame + 1) if 0 <= n < len(self._frames)]
        steps = [self._picture(other) - here for other in beside]
        change = np.mean([np.abs(brightness(step, self._luma)) for step in steps], axis=0)
        wanted = self._solver.args.target.features[frame, ..., CHANGE] / self._gains.change
        share = 1 - PARAMS.tolerance * _judged(wanted) / _judged(change)
        here += np.clip(share, 0, 2 / 3)[..., None] * sum(steps) / 2
        return np.asarray(here[self._solver.hole[frame]])

    def sharpened(self, frame: int) -> Array:
        """Where the fill is smoother than its sources, raise its fine contrast to theirs."""
        here = self._picture(frame)
        lanes = self._solver.args.target.features[frame, ..., TEXTURE : TEXTURE + 2]
        wanted = (lanes[..., 0].astype(np.float32) + lanes[..., 1]) / self._gains.texture
        found = texture_energy(brightness(here, self._luma), self._gains)
        boost = _judged(wanted) / _judged(found) / PARAMS.tolerance - 1
        hole = self._solver.hole[frame]
        grain = (here - cv2.GaussianBlur(here, (0, 0), PARAMS.grain).reshape(here.shape))[hole]
        own = self._own(frame)
        sharp = own + np.clip(self._solver.settings.boost * boost[hole], 0, 1)[:, None] * grain
        return np.asarray(sharp.clip(own.min(axis=0), own.max(axis=0)))


def _judged(values: Array) -> Array:
    return np.asarray(cv2.blur(values.astype(np.float32), PARAMS.judged) + PARAMS.noise)


def _origins(solver: LevelSolver, winners: Array) -> Array:
    field = solver.args.field
    won = field.matches[winners]
    later, down, across = (solver.points - field.centres[winners]).T.astype(np.float32)
    cos, sin, across = won[:, COS], won[:, SIN], across * won[:, FLIP]
    columns = [
        solver.source_frame(won[:, FRAME], later),
        won[:, Y] + sin * across + cos * down,
        won[:, X] + cos * across - sin * down,
        np.arctan2(sin, cos),
        np.hypot(cos, sin) * won[:, FLIP],
    ]
    return np.stack(columns, axis=1, dtype=np.float32)
