"""The settings of one fill, for each preset."""

from dataclasses import dataclass, replace

from stcomplete.options import Options
from stcomplete.patch.features import Gains
from stcomplete.patch.field import Freedom, Shape
from stcomplete.patch.search import Bias, Effort
from stcomplete.patch.vote import Rule


@dataclass(frozen=True)
class Recipe:
    radius: int  # a patch reaches this many pixels from its centre,
    span: int  # and this many frames
    stride: int  # between patches at full size
    rounds: tuple[int, ...]  # of search and vote, from full size down; the last serves the rest
    gains: Gains
    freedom: Freedom = Freedom()
    effort: Effort = Effort(3, 5)
    first_effort: Effort = Effort(12, 5)  # at the coarsest level
    starts: int = 1  # of the continuous search; 0 leaves it out
    rule: Rule = Rule.MODE
    depth: float = 5  # the coarsest hole is at most this many radii deep
    halves_time: bool = False
    known_trust: int = 8
    filled_trust: int = 4
    falloff: float = 1.3
    sharpness: float = 8.0
    rim: bool = True
    seed: int = 0
    first_radii: tuple[int, ...] = ()
    first_stride: int = 2
    pace: int = 2
    bias: Bias = Bias(0.0, 0.0, 0.1)
    restore: float = 1.0
    blur: float = 1.5

    def shape(self, level: int, levels: int) -> Shape:
        """Level 0 is full size."""
        from_top = levels - 1 - level
        radius = self.radius
        if level and from_top < len(self.first_radii):
            radius = self.first_radii[from_top]
        stride = min(self.stride if from_top else self.first_stride, radius)
        return Shape(radius, self.span, stride, max(min(self.pace,self.span),1), self.freedom.rotate)

    def allowing(self, freedom: Freedom) -> "Recipe":
        gains = self.gains._replace(turning=freedom.rotate)
        rule = Rule.MEDIAN if freedom.warps and not self.span else self.rule
        return replace(self, freedom=freedom, gains=gains, rule=rule)


_STILL_GAINS = Gains(texture=2.0, change=0.0, motion=0.0, turning=False)
_VIDEO_GAINS = Gains(texture=3.0, change=3.0, motion=20.0, turning=False)

_STILL = {
    "draft": Recipe(3, 0, 3, (1, 2, 4), _STILL_GAINS, starts=0),
    "balanced": Recipe(4, 0, 3, (2, 4, 6), _STILL_GAINS),
    "best": Recipe(4, 0, 2, (4, 8, 12), _STILL_GAINS),
}
_VIDEO = {
    "draft": Recipe(2, 2, 2, (1, 2, 4), _VIDEO_GAINS, starts=0),
    "balanced": Recipe(2, 2, 2, (2, 4, 8), _VIDEO_GAINS),
    "best": Recipe(2, 2, 1, (4, 8, 12), _VIDEO_GAINS),
}


def recipe_for(options: Options, frames: int) -> Recipe:
    """With the transforms that the options name; `auto` names none."""
    recipe = (_VIDEO if frames > 1 else _STILL)[options.preset]
    radius = options.patch_size // 2 if options.patch_size else recipe.radius
    recipe = replace(recipe, radius=radius, span=min(recipe.span, frames // 2), seed=options.seed)
    named = options.transforms.split(",")
    return recipe.allowing(Freedom(*(name in named for name in Freedom._fields)))
