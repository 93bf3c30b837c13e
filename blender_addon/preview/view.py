# SPDX-License-Identifier: GPL-3.0-or-later
"""The preview as a part of the window: where it is, and where the scene's picture is in it."""

from typing import Any

import numpy as np

from ..placement import Array
from ..strips import Scene

_FAR = 10_000  # pixels between two points that measure the zoom


def find_area(context: Any) -> Any:
    """The preview that the user is in, or else the largest in the window, or None."""
    areas = [
        area
        for area in (context.screen.areas if context.screen else ())
        if area.type == "SEQUENCE_EDITOR" and area.spaces.active.view_type != "SEQUENCER"
    ]
    return max(areas, key=lambda a: (a == context.area, a.width * a.height), default=None)


def to_picture(region: Any, scene: Scene, points: Any) -> Array:
    """From pixels of the region to those of the scene's picture."""
    origin, step = _mapping(region, scene)
    return origin + np.asarray(points) * step


def to_region(region: Any, scene: Scene, points: Any) -> Array:
    origin, step = _mapping(region, scene)
    return (np.asarray(points) - origin) / step


def _mapping(region: Any, scene: Scene) -> tuple[Array, Array]:
    """The view is centred on the picture, and stretched by its pixels' aspect."""
    render = scene.render
    aspect = (render.pixel_aspect_x / render.pixel_aspect_y, 1)
    near, far = (np.divide(region.view2d.region_to_view(n, n), aspect) for n in (0, _FAR))
    return near + np.divide((render.resolution_x, render.resolution_y), 2), (far - near) / _FAR
