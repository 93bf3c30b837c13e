"""The settings of one fill, for each kind of job and each preset."""

from dataclasses import dataclass, replace

from stcomplete.options import Options
from stcomplete.patch.features import Gains
from stcomplete.patch.field import Freedom
from stcomplete.patch.search import Bias, Effort
from stcomplete.patch.sources import Shape
from stcomplete.patch.vote import Rule

_NOTHING = Freedom()
_LIGHT = Freedom(brightness=True)
_WARPS = Freedom(rotate=True, scale=True, mirror=True)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    # Patches
    radius: int  # a patch reaches this many pixels from its centre,
    span: int  # and this many frames
    first_radii: tuple[int, ...]  # from the coarsest level down, where a patch must bridge the hole
    wide_radii: tuple[int, ...] = ()  # the same, where the hole lies in a pattern
    tp: float = 1.0
    stride: int  # pixels between patches,
    pace: int  # and frames
    gains: Gains
    freedom: Freedom = _LIGHT
    candidates: Freedom = _WARPS  # more transforms to choose from
    # The pyramid
    depth: float = 8.0  # the coarsest hole is at most this many pixels deep
    most_levels: int = 16
    halves_time: bool = False
    tries: int = 1  # at the coarsest levels
    tried_levels: int = 2
    kept: float = 0.5
    guided_levels: int = 2
    clear: float = 1.5
    power: float = 8.0
    sure: float = 0.5
    pull: float = 0.8
    # Search
    rounds: tuple[int, ...]  # of search and vote, from full size up; the last serves the rest
    effort: Effort
    first_effort: Effort  # at the coarsest level
    starts: int = 1  # of the continuous search; 0 leaves it out
    bias: Bias
    seed: int = 0
    # Votes
    rule: Rule
    known_trust: int = 16
    filled_trust: int = 2
    falloff: float = 1.2
    sharpness: float = 2.0  # of the last vote: its weights are raised to this power
    calm: int = 0
    lean: float = 1.0
    boost: float = 1.3

    def allowing(self, freedom: Freedom) -> "Recipe":
        return replace(self, freedom=freedom, gains=self.gains._replace(turning=freedom.rotate))

    def widened(self) -> "Recipe":
        """For a pattern: patches as wide as the hole, from anywhere, and no straight lines."""
        if self.span:
            return self
        return replace(
            self,
            first_radii=self.wide_radii[:-1],
            radius=self.wide_radii[-1] if self.wide_radii else self.radius,
            stride=3,
            depth=8.0,
            guided_levels=0,
            gains=self.gains._replace(texture=2.0),
            bias=self.bias._replace(far=0.0),
            filled_trust=1,
            falloff=1.05,
            sharpness=1.0,
            boost=0.3,
        )

    def shape(self, level: int, levels: int, side: int) -> Shape:
        """For a level whose shorter side is so long. Level 0 is full size."""
        from_top, radius = levels - 1 - level, self.radius
        if level and from_top < len(self.first_radii):
            radius = min(self.first_radii[from_top], max(side // 4, 2))
        stride = min(max(self.stride, radius // 2 + 1), radius)
        pace = max(min(self.pace, self.span), 1)
        return Shape(radius, self.span, stride, pace, round=self.gains.turning)


_KEY_FRAME = Recipe(
    radius=4,
    span=0,
    first_radii=(2, 3),
    wide_radii=(9, 8, 6, 5),
    sharpness=4.0,
    boost=2.0,
    depth=10.0,
    filled_trust=6,
    stride=3,
    pace=1,
    gains=Gains(texture=4.0, change=0.0, motion=0.0),
    rounds=(2, 3, 4),
    effort=Effort(anywhere=3, nearby=5),
    first_effort=Effort(anywhere=20, nearby=5),
    bias=Bias(far=0.3, new=0.0, warp=0.1),
    rule=Rule.MEDIAN,
)
_STILL = replace(_KEY_FRAME, wide_radii=(9, 11, 9, 6), first_effort=Effort(30, 5))
_VIDEO = Recipe(
    radius=2,
    span=2,
    first_radii=(4, 3),
    stride=2,
    pace=2,
    gains=Gains(texture=3.0, change=3.0, motion=20.0),
    candidates=_NOTHING,
    rounds=(2, 3, 4),
    effort=Effort(anywhere=3, nearby=5),
    first_effort=Effort(anywhere=9, nearby=5),
    bias=Bias(far=0.2, new=0.1, warp=0.1),
    rule=Rule.MEAN,
    calm=1,
    guided_levels=0,
)

# A key frame is one of many stills in a clip, so it gets less time than a still on its own.
KEY_FRAME = {
    "draft": replace(_KEY_FRAME, candidates=_NOTHING, rounds=(1, 2, 3), starts=0, stride=4),
    "balanced": _KEY_FRAME,
    "best": replace(_STILL, tries=4),
}
STILL = {
    "draft": replace(_KEY_FRAME, radius=5, first_radii=(4, 5), sharpness=6.0),
    "balanced": replace(_STILL, tries=8),
    "best": replace(_STILL, tries=16, stride=2, starts=3),
}
VIDEO = {
    "draft": replace(_VIDEO, rounds=(1, 2, 3), rule=Rule.MEAN, starts=0),
    "balanced": _VIDEO,
    "best": replace(_VIDEO, tries=4, pace=1, rounds=(3, 5, 6)),
}


def recipe_for(presets: dict[str, Recipe], options: Options, frames: int = 1) -> Recipe:
    recipe = presets[options.preset]
    recipe = replace(recipe, span=min(recipe.span, frames // 2), seed=options.seed)
    if options.patch_size:
        recipe = replace(recipe, radius=options.patch_size // 2, first_radii=(), wide_radii=())
    if options.transforms != "auto":
        named = Freedom(*(name in options.transforms for name in Freedom._fields))
        recipe = replace(recipe, freedom=named, candidates=_NOTHING)
    return recipe


def refining(recipe: Recipe) -> Recipe:
    """For a hole that holds a fair fill: a short search, on two levels."""
    return replace(
        recipe,
        candidates=_NOTHING,
        first_radii=(),
        wide_radii=(),
        most_levels=2,
        tries=1,
        rounds=(1, 2),
        first_effort=Effort(anywhere=6, nearby=5),
    )
