"""Fills along the flow."""

from stcomplete.clip import Clip
from stcomplete.options import Options
from stcomplete.pyramid import spread
from stcomplete.threads import Work


def fill(clip: Clip, options: Options, work: Work) -> None:
    def one(frame: int) -> None:
        clip.pixels[frame] = spread(clip.pixels[frame], ~clip.hole[frame])

    work.map(one, range(len(clip.pixels)), "filling")
