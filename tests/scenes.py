"""Generated footage whose hidden background is known."""

import cv2
import numpy as np


def texture(height, width, seed=0, channels=3):
    """A uint8 picture with detail at every scale."""
    rng = np.random.default_rng(seed)
    total = np.zeros((height, width, channels), np.float32)
    for cell in (3, 7, 17, 41):
        noise = rng.normal(size=(height // cell + 2, width // cell + 2, channels))
        noise = (noise + noise.mean(axis=2, keepdims=True)).astype(np.float32)
        large = cv2.resize(noise, (width, height), interpolation=cv2.INTER_CUBIC)
        total += large.reshape(total.shape)
    return (128 + 36 * total / total.std()).clip(0, 255).astype(np.uint8)


def camera(count, height, width, pan=(2.3, 0.6), zoom=0.0, turn=0.0, seed=0):
    """(T, H, W, 3) uint8: a wall, filmed with this pan, zoom and turn (degrees) each frame."""
    border = int(count * max(map(abs, pan))) + max(height, width)
    wall = texture(height + 2 * border, width + 2 * border, seed)
    frames = []
    for t in range(count):
        view = cv2.getRotationMatrix2D((width / 2, height / 2), turn * t, 1 + zoom * t)
        view[:, 2] += border + t * np.array(pan)
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        frames.append(cv2.warpAffine(wall, view, (width, height), flags=flags))
    return np.stack(frames)


def disc(shape, centre, radius, speed=(0, 0)):
    """(T, H, W) bool: a disc that starts at (x, y) and moves by `speed` each frame."""
    t, y, x = np.indices(shape[:3])
    return np.hypot(x - centre[0] - speed[0] * t, y - centre[1] - speed[1] * t) <= radius


def psnr(result, truth, where):
    error = np.square(result[where].astype(np.float64) - truth[where]).mean()
    return 10 * np.log10(255**2 / max(error, 1e-6))
