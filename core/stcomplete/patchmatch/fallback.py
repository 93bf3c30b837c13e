"""Fallbacks for footage that has no whole patch to take."""

from dataclasses import dataclass, replace

from stcomplete.imgproc.distance_transform import space_time_depth
from stcomplete.imgproc.push_pull import smooth_fill
from stcomplete.patchmatch.presets import PatchSettings
from stcomplete.patchmatch.problem import MaskedVideo, Problem
from stcomplete.patchmatch.search import Bias
from stcomplete.patchmatch.vote import Rule
from stcomplete.runtime.tuning import Tuning

_UNBIASED = Bias(far=0.0, new=0.0, warp=0.1)


@dataclass(frozen=True)
class _Params(Tuning):
    least_radius: int = 4  # two partly known patches have few pixels in common
    thin: float = 2.5  # pixels; a gap no deeper than this may lie within a source patch


PARAMS = _Params()


def clamp_patch_size(settings: PatchSettings, problem: Problem) -> PatchSettings:
    """With a patch small enough to move about in the largest source."""
    side = max(min(source.known.shape[1:]) for source in problem.sources)
    return replace(settings, radius=min(settings.radius, max(side // 4, 1)))


def allow_partial_patches(
    problem: Problem, settings: PatchSettings
) -> tuple[Problem, PatchSettings]:
    """The problem with thin gaps filled smoothly, so that patches may lie across them."""
    sources = [_bridged(source) for source in problem.sources]
    interpolated = [~source.known for source in problem.sources]
    bridged = replace(
        problem, target=_bridged(problem.target), sources=sources, interpolated=interpolated
    )
    # What lands in the gaps matters more here, and all matches are poor, so the best must lead.
    settings = replace(
        settings, filled_confidence=8, sharpness=12.0, rounds=(4,), bias=_UNBIASED, rule=Rule.MEDIAN
    )
    return bridged, clamp_patch_size(
        replace(settings, radius=max(settings.radius, PARAMS.least_radius)), problem
    )


def _bridged(video: MaskedVideo) -> MaskedVideo:
    return MaskedVideo(smooth_fill(*video), space_time_depth(~video.known) <= PARAMS.thin)
