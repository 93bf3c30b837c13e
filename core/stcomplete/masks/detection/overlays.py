"""Chooses how to find what lies over each frame, and what to do when that cannot be told."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame
from stcomplete.masks.detection.logos.driver import find_logos
from stcomplete.masks.detection.logos.estimation import Estimate, compose
from stcomplete.masks.detection.subtitles.driver import SubtitleFinder
from stcomplete.masks.proxy_clip import ProxyClip
from stcomplete.masks.sequence import Area, allowed
from stcomplete.masks.unblending.colour import ColourModel
from stcomplete.masks.unblending.layer import Layer, Overlay, default_margin
from stcomplete.masks.unblending.logo_file import Logo
from stcomplete.masks.unblending.template import Template, match_all, templates_of
from stcomplete.runtime.threads import open_context

_TOO_STILL = "the clip is too short or its picture changes too little to tell a logo from it"
_LETTERING_SAMPLES = 3
_LOGO_SAMPLES = 64  # frames in which a given logo must be found at least once


class Request(NamedTuple):
    clip: ProxyClip
    areas: Sequence[Area]
    model: ColourModel
    margin: int
    report: Callable[[int], None]  # with the number of a frame that is being read

    @classmethod
    def of(
        cls,
        clip: ProxyClip,
        areas: Sequence[Area],
        model: ColourModel,
        grow: int | None,
        progress: Callable[[str, float], None] | None,
    ) -> Self:
        margin = default_margin(clip.size) if grow is None else grow
        report = partial(progress, "looking for overlays") if progress else lambda _: None
        return cls(clip, areas, model, margin, report)


@dataclass(frozen=True)
class Detection:
    # Given a frame's number, and a way to get that frame.
    overlay: Callable[[int, Callable[[], Frame]], Overlay]
    inputs: Callable[[int], range] = lambda number: range(number, number + 1)
    logo: Logo | None = None
    notices: list[str] = field(default_factory=list)


def detect_overlays(request: Request, kind: str | None) -> Detection:
    """Of a "logo" or "subtitles"; or with None, of whatever the areas are said to hold."""
    with open_context(1):
        if kind == "subtitles":
            finder = SubtitleFinder(*request[:4])
            finder.look_for_bands(request.report)
            found = Detection(finder.overlay, finder.inputs)
        else:
            found = _detect_logos(request, seeks_lettering=kind is not None)
    request.report(request.clip.count)
    return found


def _detect_logos(request: Request, seeks_lettering: bool) -> Detection:
    """In areas that are too still, the lettering is filled if it is sought and found; else all."""
    clip, areas, model = request[:3]
    estimates: list[Estimate] = []
    judged, still = list[Area](), list[Area]()
    for span in list(dict.fromkeys(area.frames for area in areas)) or [range(clip.count)]:
        own = [area for area in areas if area.frames == span]
        search = find_logos(clip, span, allowed(own, None, clip.size), model, request.report)
        if search.is_too_still and not areas:
            raise InputError(f"{_TOO_STILL}: mark the logo with a box or a mask")
        estimates += search.logos
        (still if search.is_too_still else judged).extend(own)
    logo = Logo(compose(estimates, clip.size)) if estimates else None
    found = with_logo(request._replace(areas=judged), logo)
    if not still:
        return found
    instead = _fill_instead(request._replace(areas=still), seeks_lettering)

    def overlay(number: int, frame: Callable[[], Frame]) -> Overlay:
        solid = instead.overlay(number, frame).mask(request.margin)
        layers = found.overlay(number, frame).layers
        return Overlay(layers, solid, allowed(areas, number, clip.size))

    return Detection(overlay, instead.inputs, logo, notices=instead.notices)


def with_logo(request: Request, logo: Logo | None) -> Detection:
    templates = templates_of(logo.picture, request.model) if logo else []

    def overlay(number: int, frame: Callable[[], Frame]) -> Overlay:
        nothing = np.zeros(request.clip.size, bool)
        where = allowed(request.areas, number, request.clip.size) if request.areas else None
        if not templates or (where is not None and not where.any()):
            return Overlay([], nothing)
        return Overlay(logo_layers(templates, frame(), request.model)[0], nothing, where)

    return Detection(overlay, logo=logo)


def logo_layers(
    templates: Sequence[Template], frame: Frame, model: ColourModel
) -> tuple[list[Layer], bool]:
    """The logos as they lie over this frame, and whether any is there beyond doubt."""
    found = zip(templates, match_all(templates, frame, model), strict=True)
    pairs = [(template, match) for template, matches in found for match in matches]
    return [t.placed(match) for t, match in pairs], any(match.is_sure for _, match in pairs)


def shows_logo(request: Request, logo: Logo) -> bool:
    clip, templates = request.clip, templates_of(logo.picture, request.model)
    numbers = sorted({n * clip.count // _LOGO_SAMPLES for n in range(_LOGO_SAMPLES)})
    return any(logo_layers(templates, clip.read(n), request.model)[1] for n in numbers)


def _fill_instead(request: Request, seeks_lettering: bool) -> Detection:
    clip, areas = request[:2]
    cause = f"{_TOO_STILL}, so "
    if seeks_lettering:
        finder = SubtitleFinder(*request[:4], all_ink=True)
        parts = [(2 * n + 1) / (2 * _LETTERING_SAMPLES) for n in range(_LETTERING_SAMPLES)]
        numbers = sorted({a.frames[int(part * len(a.frames))] for a in areas for part in parts})
        if any(finder.overlay(n, partial(clip.read, n)).solid.any() for n in numbers):
            notice = cause + "only the lettering in the box is taken, and it is filled"
            return Detection(finder.overlay, finder.inputs, notices=[notice])
    return Detection(
        lambda number, _: Overlay([], allowed(areas, number, clip.size)),
        notices=[cause + "all that is marked is filled"],
    )
