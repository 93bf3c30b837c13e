"""Gives back the fine contrast that is lost where unlike textures are mixed."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    around: tuple[int, int] = (15, 15)  # pixels over which contrast is compared
    most: float = 1.5  # gain
    flat: float = 0.1  # grey levels of grain that count as none


PARAMS = _Params()


def contrast_of(picture: Array) -> Array:
    """(H, W): how far each pixel of an (H, W, C) picture stands out from its neighbours."""
    return np.asarray(np.einsum("yxc->yx", np.abs(_detail(picture))) / picture.shape[2])


def restore_contrast(picture: Array, hole: Array, wanted: Array) -> None:
    """Raise the detail in a picture's hole to the `wanted` grain, as far as it has fallen short."""
    should, has = (
        cv2.blur(np.where(hole, contrast, 0), PARAMS.around)
        for contrast in (wanted, contrast_of(picture))
    )
    gain = ((should + PARAMS.flat) / (has + PARAMS.flat)).clip(1, PARAMS.most)
    np.add(picture, (gain[..., None] - 1) * _detail(picture), out=picture, where=hole[..., None])


def _detail(picture: Array) -> Array:
    return np.asarray(picture - cv2.blur(picture, (3, 3)).reshape(picture.shape))
