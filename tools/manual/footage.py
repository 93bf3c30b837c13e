"""Makes clips from the renders, as a hand-held camera would film them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

Array = NDArray[Any]

DOCS = Path(__file__).resolve().parents[2] / "docs"
QUAY_FILE = DOCS / "quay.mp4"
RATE = 24
MAN, SUITCASE, BIN = 1, 2, 3  # object indices
_FEATHER = 8  # pixels over which a patch fades into the empty scene


@dataclass(frozen=True)
class View:
    """A camera that Cycles renders."""

    place: tuple[float, float, float]
    turn: tuple[float, float, float]  # Euler angles
    size: tuple[int, int]
    focal_length: float  # in pixels
    frames: int
    samples: int
    exposure: float


QUAY = View((-5, -14.2, 3.1), (1.425, 0, -0.42), (1440, 640), 1050, 84, samples=8, exposure=0.8)
CANAL = View((-5, -16, 0.5), (1.3, 0, -0.13), (448, 240), 560, 24, samples=4, exposure=1.5)


@dataclass(frozen=True)
class Shot:
    """A camera that turns from one pixel of a view to another, over these rendered frames."""

    frames: Sequence[int]
    start: tuple[int, int]
    end: tuple[int, int]
    size: tuple[int, int] = (480, 270)
    zoom: float = 1
    shake: float = 1  # in pixels
    view: View = QUAY

    def film(self, renders: Path, without: int = 0) -> tuple[Array, Array]:
        """The frames as RGB, and their object indices. `without` is MAN or BIN."""
        frames, indices = [], []
        for step, number in enumerate(self.frames):
            picture, index = _scene(renders, self.view, number, without)
            if self.zoom < 1:
                picture = cv2.GaussianBlur(picture, (0, 0), 0.35 / self.zoom)
            warp = np.linalg.inv(self._homography(step))
            frames.append(cv2.warpPerspective(picture, warp, self.size, flags=cv2.INTER_CUBIC))
            indices.append(cv2.warpPerspective(index, warp, self.size, flags=cv2.INTER_NEAREST))
        return np.array(frames), np.array(indices)

    def _homography(self, step: int) -> Array:
        """From a frame's pixels to the view's."""
        time, focal_length = step / RATE, self.view.focal_length
        aim = self.start + np.subtract(self.end, self.start) * step / (len(self.frames) - 1)
        aim += self.shake * (np.sin(time * np.array([4.1, 5.3])) + np.sin(time * 11 + 1) / 3)
        across, down = np.arctan((aim - np.divide(self.view.size, 2)) / focal_length)
        # It pans about the vertical, so that upright things stay upright.
        tilt = self.view.turn[0] - np.pi / 2
        turn = _turn(-tilt, 0) @ _turn(0, across) @ _turn(tilt - down, 0)
        frame = _intrinsics(focal_length * self.zoom, self.size)
        return np.asarray(_intrinsics(focal_length, self.view.size) @ turn @ np.linalg.inv(frame))


QUAY_SHOT = Shot(range(QUAY.frames), (610, 320), (820, 320), (960, 540))


def _turn(x: float, y: float) -> Array:
    return np.asarray(cv2.Rodrigues(np.array([x, y, 0.0]))[0])


def _intrinsics(focal_length: float, size: tuple[int, int]) -> Array:
    return np.array([[focal_length, 0, size[0] / 2], [0, focal_length, size[1] / 2], [0, 0, 1]])


def _scene(renders: Path, view: View, number: int, without: int) -> tuple[Array, Array]:
    if view == CANAL:
        return _load(renders / f"canal-{number:02}.npz", view)[:2]
    picture, index, _ = _load(renders / "quay.npz", view)
    if without != MAN:
        _paste(picture, index, *_load(renders / f"man-{number:02}.npz", view))
    if without == BIN:
        _paste(
            picture, index, *_load(renders / "no-bin.npz", view), np.isin(index, (MAN, SUITCASE))
        )
    return picture, index


def _paste(
    picture: Array, index: Array, patch: Array, labels: Array, at: Array, under: Array | None = None
) -> None:
    place = np.s_[at[1] : at[1] + patch.shape[0], at[0] : at[0] + patch.shape[1]]
    inset = cv2.distanceTransform(np.pad(np.ones_like(labels), 1), cv2.DIST_C, 3)[1:-1, 1:-1]
    weight = np.minimum(inset / _FEATHER, 1) * (1 if under is None else ~under[place])
    picture[place] = cv2.blendLinear(patch, picture[place], weight, 1 - weight)
    index[place] = labels


@cache
def _developed(file: Path, exposure: float) -> tuple[Array, Array, Array]:
    """Linear light as a camera records it: Narkowicz's fit of the ACES curve, and then gamma."""
    with np.load(file) as render:
        x = render["light"].astype(np.float32) * exposure
        curved = np.clip(x * (2.51 * x + 0.03) / (x * (2.43 * x + 0.59) + 0.14), 0, 1)
        return np.rint(255 * curved ** (1 / 2.2)).astype(np.uint8), render["index"], render["at"]


def _load(file: Path, view: View) -> tuple[Array, Array, Array]:
    picture, index, at = _developed(file, view.exposure)
    return picture.copy(), index.copy(), at


def write_video(file: Path, frames: Array, crf: int = 17, preset: str = "veryfast") -> None:
    with av.open(file, "w") as container:
        stream = container.add_stream(
            "libx264", RATE, {"crf": str(crf), "preset": preset, "threads": "1"}
        )
        stream.height, stream.width = frames.shape[1:3]
        tags = stream.codec_context
        tags.colorspace = tags.color_primaries = tags.color_trc = tags.color_range = 1  # BT.709
        for frame in frames:
            picture = av.VideoFrame.from_ndarray(frame, "rgb24")
            container.mux(
                stream.encode(picture.reformat(format="yuv420p", dst_colorspace="ITU709"))
            )
        container.mux(stream.encode())


def read_video(file: Path) -> Array:
    with av.open(file) as container:
        return np.array([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)])


def write_picture(file: Path, picture: Array) -> None:
    """RGB, or a mask of booleans."""
    file.parent.mkdir(exist_ok=True)
    Image.fromarray(picture * np.uint8(255) if picture.dtype == bool else picture).save(file)


def write_masks(folder: Path, masks: Iterable[Array]) -> None:
    for number, mask in enumerate(masks):
        write_picture(folder / f"{number:03}.png", mask)
