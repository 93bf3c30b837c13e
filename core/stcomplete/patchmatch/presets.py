"""The settings of one fill, for each kind of job and each preset."""

from dataclasses import dataclass, replace

from stcomplete.options import Options
from stcomplete.patchmatch.features import Gains
from stcomplete.patchmatch.nnf import Transforms
from stcomplete.patchmatch.search import Bias, SearchBudget
from stcomplete.patchmatch.sources import PatchShape
from stcomplete.patchmatch.vote import Rule

_NOTHING = Transforms()
_LIGHT = Transforms(brightness=True)
_WARPS = Transforms(rotate=True, scale=True, mirror=True)


@dataclass(frozen=True, kw_only=True)
class PatchSettings:
    # Patches
    radius: int  # a patch reaches this many pixels from its centre,
    radius_t: int = 0  # and this many frames
    first_radii: tuple[int, ...]  # in place of `radius`, from the coarsest level down
    wide_radii: tuple[int, ...] = ()  # both of those in a row, where the hole lies in a pattern
    stride: int  # pixels between patches,
    stride_t: int = 1  # and frames
    gains: Gains
    transforms: Transforms = _LIGHT
    candidates: Transforms = _NOTHING  # more transforms, to be taken if they prove their worth
    rotation_bar: float = 0.85  # rotation has, if it leaves no more than this share of the cost

    # The pyramid
    depth: float  # the coarsest hole is at most this many pixels deep
    most_levels: int = 16
    guided_levels: int = 0  # the coarsest ones, which follow straight lines across the hole
    attempts: int = 1  # at the coarsest levels
    fills: int = 1  # of a still, made from the start and then merged

    # Search
    rounds: tuple[int, ...]  # of search and vote, from full size up; the last serves the rest
    budget: SearchBudget
    first_budget: SearchBudget  # at the coarsest level
    starts: int = 1  # of the continuous search; 0 leaves it out
    bias: Bias
    filled_confidence: int  # a filled pixel's weight in a distance, where a known one has 16
    seed: int = 0

    # Votes
    rule: Rule
    falloff: float = 1.2  # a vote weighs this many times less for each pixel into the hole
    sharpness: float  # of the last vote: similarity is raised to this power
    boost: float = 2.0  # how firmly the contrast lost to voting is restored

    def allowing(self, transforms: Transforms) -> "PatchSettings":
        return replace(
            self, transforms=transforms, gains=self.gains._replace(rotating=transforms.rotate)
        )

    def widened(self) -> "PatchSettings":
        """For a pattern: patches as wide as the hole, from anywhere, and no straight lines."""
        if self.radius_t:
            return self
        return replace(
            self,
            first_radii=self.wide_radii[:-1],
            radius=self.wide_radii[-1] if self.wide_radii else self.radius,
            stride=3,
            depth=8.0,
            guided_levels=0,
            gains=self.gains._replace(texture=2.0),
            bias=Bias(far=0.0, new=0.0, warp=self.bias.warp),
            filled_confidence=1,
            falloff=1.05,
            sharpness=1.0,
            boost=0.3,
        )

    def radius_at(self, index: int, level_count: int) -> int:
        """The level with index 0 is full size."""
        from_top = level_count - 1 - index
        is_first = index and from_top < len(self.first_radii)
        return self.first_radii[from_top] if is_first else self.radius

    def shape(self, radius: int) -> PatchShape:
        """The strides leave no pixel uncovered."""
        stride = min(max(self.stride, radius // 2 + 1), radius)
        stride_t = max(min(self.stride_t, self.radius_t), 1)
        return PatchShape(radius, self.radius_t, stride, stride_t, round=self.gains.rotating)


_PICTURE = PatchSettings(
    radius=4,
    first_radii=(2, 3),
    wide_radii=(9, 8, 6, 5),
    stride=3,
    gains=Gains(texture=4.0, change=0.0, motion=0.0),
    candidates=_WARPS,
    depth=10.0,
    guided_levels=2,
    rounds=(2, 3, 4),
    budget=SearchBudget(anywhere=3, nearby=5),
    first_budget=SearchBudget(anywhere=20, nearby=5),
    bias=Bias(far=0.3, new=0.0, warp=0.1),
    filled_confidence=6,
    rule=Rule.MEDIAN,
    sharpness=4.0,
)
_STILL = replace(
    _PICTURE,
    stride=2,
    guided_levels=3,
    first_radii=(2, 2, 3),
    wide_radii=(9, 11, 9, 6),
    first_budget=SearchBudget(anywhere=30, nearby=5),
)
_VIDEO = PatchSettings(
    radius=2,
    radius_t=2,
    first_radii=(3, 3),
    stride=2,
    stride_t=2,
    gains=Gains(texture=4.0, change=3.0, motion=20.0),
    depth=5.0,
    rounds=(2, 3, 4),
    budget=SearchBudget(anywhere=3, nearby=5),
    first_budget=SearchBudget(anywhere=9, nearby=5),
    bias=Bias(far=0.4, new=0.05, warp=0.1, height=0.8),
    filled_confidence=2,
    rule=Rule.MEAN,
    sharpness=2.0,
    boost=2.6,
)

# A key frame is one of many stills in a clip, so it gets less time than a still on its own.
# It copies large pieces from the same height, or one bland scrap would spread over a crowd.
# Rotation must win clearly: where it wins by chance, it bends walls and windows.
_KEY_FRAME = replace(
    _PICTURE,
    bias=Bias(far=0.3, new=0.6, warp=0.1, height=0.8),
    filled_confidence=2,
    boost=3.0,
    rotation_bar=0.7,
)
KEY_FRAME = {
    "draft": replace(_KEY_FRAME, candidates=_NOTHING, rounds=(1, 2, 3), starts=0, stride=4),
    "balanced": replace(_KEY_FRAME, attempts=4),
    "best": replace(_KEY_FRAME, attempts=6, stride=2, first_budget=_STILL.first_budget),
}
STILL = {
    "draft": replace(
        _PICTURE, radius=6, first_radii=(6, 7), rounds=(1, 2, 3), sharpness=16.0, boost=4.0
    ),
    "balanced": replace(_STILL, attempts=6, fills=5),
    "best": replace(_STILL, attempts=12, starts=3, fills=8),
}
VIDEO = {
    "draft": replace(_VIDEO, rounds=(1, 2, 3), starts=0),
    "balanced": replace(_VIDEO, attempts=3),
    "best": replace(_VIDEO, attempts=5, stride_t=1, rule=Rule.MODE, candidates=_WARPS),
}


def settings_for(
    presets: dict[str, PatchSettings], options: Options, frames: int = 1
) -> PatchSettings:
    settings = presets[options.preset]
    settings = replace(settings, radius_t=min(settings.radius_t, frames // 2), seed=options.seed)
    if options.patch_size:
        settings = replace(settings, radius=options.patch_size // 2, first_radii=(), wide_radii=())
    if options.transforms != "auto":
        named = Transforms(*(name in options.transforms for name in Transforms._fields))
        settings = replace(settings, transforms=named, candidates=_NOTHING)
    return settings


def refining(settings: PatchSettings) -> PatchSettings:
    """For a hole that holds a fair fill: a short search, on two levels."""
    return replace(
        settings,
        candidates=_NOTHING,
        first_radii=(),
        wide_radii=(),
        most_levels=2,
        attempts=1,
        rounds=(1, 2),
        first_budget=SearchBudget(anywhere=6, nearby=5),
    )
