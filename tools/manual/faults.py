"""The inputs for docs/troubleshooting.md. Each function is named after its picture."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from tools.manual import graphics
from tools.manual.footage import (
    BIN,
    CANAL,
    MAN,
    QUAY_FILE,
    QUAY_SHOT,
    SUITCASE,
    Array,
    Shot,
    read_video,
    write_masks,
    write_picture,
    write_video,
)

WALK = Shot(range(0, 84, 2), (530, 425), (830, 415), zoom=0.85)
BY_THE_BIN = Shot(range(32), (540, 375), (546, 375), zoom=1.3)


@dataclass(frozen=True)
class Case:
    clip: Array
    truth: Array | None  # what a perfect fill would give
    frame: int  # the one to show
    crop: tuple[int, int, int, int]  # x, y, width and height
    mask: Array | None = None  # to draw round, in that frame


CASES: dict[str, Callable[[Path], Case]] = {}


def case(prepare: Callable[[Path], Case]) -> Callable[[Path], Case]:
    """It takes the folder of the renders, and writes any masks into the working folder."""
    CASES[prepare.__name__.replace("_", "-")] = prepare
    return prepare


def _walk(renders: Path, shot: Shot = WALK) -> tuple[Array, Array, Array, Array]:
    """The clip, the empty scene, the object indices, and the shadow."""
    (clip, index), (empty, _) = shot.film(renders), shot.film(renders, without=MAN)
    darker = (empty.astype(int) - clip).mean(axis=3) > 16
    shadow = [
        cv2.morphologyEx(each.view(np.uint8), cv2.MORPH_OPEN, np.ones((2, 2))) for each in darker
    ]
    return clip, empty, index, np.array(shadow, bool) & ~np.isin(index, (MAN, SUITCASE))


@case
def shadow(renders: Path) -> Case:
    clip, empty, index, _ = _walk(renders)
    write_masks(Path("masks"), masks := np.isin(index, (MAN, SUITCASE)))
    return Case(clip, empty, 24, (110, 5, 330, 248), masks[24])


@case
def shadow_tip(renders: Path) -> Case:
    return Case(read_video(QUAY_FILE), QUAY_SHOT.film(renders, MAN)[0], 2, (140, 240, 400, 300))


@case
def part(renders: Path) -> Case:
    clip, empty, index, shade = _walk(renders)
    write_masks(Path("masks"), masks := (index == MAN) | shade)
    return Case(clip, empty, 14, (80, 10, 330, 248), masks[14])


@case
def outline(renders: Path) -> Case:
    clip, empty, index, shade = _walk(renders, Shot(range(24, 48), (640, 425), (690, 425)))
    bodies = np.isin(index, (MAN, SUITCASE)).astype(np.uint8)
    masks = np.array([cv2.erode(body, np.ones((7, 7))) > 0 for body in bodies]) | shade
    write_masks(Path("masks"), masks)
    return Case(clip, empty, 14, (60, 10, 320, 240), masks[14])


@case
def lost(renders: Path) -> Case:
    return Case(read_video(QUAY_FILE), QUAY_SHOT.film(renders, MAN)[0], 80, (400, 215, 360, 270))


@case
def drift(renders: Path) -> Case:
    clip, empty, _, _ = _walk(renders)
    return Case(clip, empty, 18, (70, 5, 330, 248))


@case
def unseen(renders: Path) -> Case:
    shot = replace(BY_THE_BIN, frames=[83] * 16)  # the man has left
    clip, empty = shot.film(renders)[0], shot.film(renders, without=BIN)[0]
    write_picture(Path("plate.png"), empty[0])
    return Case(clip, empty, 14, (130, 4, 280, 210))


@case
def in_front(renders: Path) -> Case:
    (clip, index), (truth, _) = BY_THE_BIN.film(renders), BY_THE_BIN.film(renders, without=BIN)
    write_masks(Path("man"), np.isin(index, (MAN, SUITCASE)))
    write_picture(Path("plate.png"), truth[0])
    return Case(clip, truth, 23, (130, 4, 280, 210))


@case
def behind(renders: Path) -> Case:
    truth = Shot(range(60), (600, 410), (600, 410), zoom=0.7, shake=0).film(renders)[0]
    clip = truth.copy()
    clip[:, 145:240, 272:292] = 30
    return Case(clip, truth, 46, (172, 66, 240, 180))


@case
def under(renders: Path) -> Case:
    truth = Shot(range(14, 46), (490, 390), (685, 380)).film(renders)[0]
    clip = graphics.subtitle(truth, "I know the way from here.", 22, centre=0.8)
    return Case(clip, truth, 20, (90, 45, 300, 225))


@case
def water(renders: Path) -> Case:
    clip = Shot(range(24), (210, 120), (238, 120), (368, 208), view=CANAL).film(renders)[0]
    return Case(clip, None, 12, (56, 12, 256, 192))


@case
def logo_outline(renders: Path) -> Case:
    truth = Shot(range(40), (460, 236), (640, 240)).film(renders, without=MAN)[0]
    write_picture(Path("mask.png"), graphics.logo_cover(truth, 150, 30) > 127)
    return Case(graphics.logo(truth, 150, 30, 1, glow=9), truth, 24, (114, 0, 200, 150))


@case
def still_logo(renders: Path) -> Case:
    pan = Shot(range(32), (480, 260), (800, 280)).film(renders, without=MAN)[0]
    truth = Shot(range(12), (700, 290), (700, 290), shake=0).film(renders, without=MAN)[0]
    write_video(Path("pan.mp4"), graphics.logo(pan, 30, 30, 0.5))
    return Case(graphics.logo(truth, 30, 30, 0.5), truth, 6, (0, 0, 200, 150))
