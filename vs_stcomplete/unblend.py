"""`Unblend`: recovers the picture under a see-through overlay, in front of `Complete`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import vapoursynth as vs

import stcomplete
from stcomplete import InputError, Logo
from vs_stcomplete import checks, frames, graph
from vs_stcomplete.masks import Footage


def Unblend(
    clip: vs.VideoNode,
    kind: str | None = None,
    boxes: Sequence[int] | None = None,
    mask: vs.VideoNode | None = None,
    logo: str | None = None,
    save_logo: str | None = None,
    grow: int | None = None,
) -> vs.VideoNode:
    """Find a "logo" or "subtitles", and return the clip with their blend undone.

    Each frame's property `StcHole` is the GRAY8 mask of what is still to be filled, with `grow=0`.
    boxes, mask: where to look. Without a kind, they mark an overlay. A mask's first frame is used.
    logo: a PNG file of the logo to remove. Nothing is estimated then.
    save_logo: a PNG file to write the estimate to. It is replaced if it exists.
    """
    with checks.errors_of("Unblend"):
        footage = Footage(checks.check_clip("clip", clip))
        first = clip.get_frame(0)
        settings: dict[str, Any] = {"grow": grow, "matrix": first.props.get("_Matrix")}
        if "_Range" in first.props:
            settings["full_range"] = first.props["_Range"] == vs.RANGE_FULL
        if mask is not None:
            picture = checks.check_same_size("mask", mask, clip).get_frame(0)
            settings["mask"] = frames.read_mask(picture, first)
        if logo is not None and save_logo is not None:
            raise InputError("pass logo or save_logo, not both")
        if logo is not None:
            settings["logo"] = _read_logo(logo)
        found = stcomplete.unblend(footage, kind, boxes=checks.check_boxes(boxes), **settings)
        if save_logo is not None:
            _write_logo(save_logo, found.logo)
    notices = found.notices()
    if kind != "subtitles" and not (found.logo or notices):
        notices.append(f"found no {kind or 'overlay'}")
    for line in notices:
        vs.core.log_message(vs.MESSAGE_TYPE_WARNING, f"Unblend: {line}")
    warning = "Unblend: found no subtitles in any frame" if kind == "subtitles" else None
    writer = graph.MaskWriter(len(clip), warning)
    source = graph.cached(clip, len(found.inputs(len(clip) // 2)) + 2 * vs.core.num_threads)
    blank = graph.blank_mask(clip)

    def make(number: int, frame: vs.VideoFrame, given: graph.Frames) -> vs.VideoFrame:
        with footage.lending(found.inputs(number), given[1:]), checks.errors_of("Unblend"):
            original = frames.read_frame(frame)
            picture, hole = found.apply(number, original)
        result = frames.with_planes(frame, () if picture is original else picture.planes)
        result.props["StcHole"] = writer.write(number, given[0], hole)
        return result

    return graph.per_frame(source, lambda n: [blank, *graph.pick(source, found.inputs(n))], make)


def _read_logo(name: str) -> Logo:
    try:
        return Logo.from_png(Path(name).read_bytes())
    except OSError as error:
        raise InputError(f"logo: {name} cannot be read: {error.strerror}") from None


def _write_logo(name: str, logo: Logo | None) -> None:
    if Path(name).suffix.lower() != ".png":
        raise InputError(f"save_logo writes a PNG picture, so {name} must end in .png")
    if logo is None:
        raise InputError("save_logo: no logo could be estimated from the clip")
    try:
        Path(name).write_bytes(logo.to_png())
    except OSError as error:
        raise InputError(f"save_logo: {name} cannot be written: {error.strerror}") from None
