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


def parallax(count, height, width):
    """A slow pan along a wall, behind posts that pass three times as fast."""
    video = camera(count, height, width, pan=(1.3, 0))
    posts = camera(count, height, width, pan=(4, 0), seed=1)
    t, _, x = np.indices(video.shape[:3])
    return np.where(((x + 4 * t) % (width // 2) < width // 10)[..., None], posts // 2, video)


def ripples(count, height, width):
    """A still camera on waves, whose motion no flow explains."""
    rng = np.random.default_rng(0)
    t, y, x = np.indices((count, height, width), np.float32)
    waves = sum(
        np.sin(x * rng.uniform(-0.4, 0.4) + y * rng.uniform(0.3, 0.9) + t * rng.uniform(-1, 1))
        for _ in range(6)
    )
    return (waves[..., None] * 16 + (70, 110, 150)).clip(0, 255).astype(np.uint8)


def grainy(video, sigma, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, video.shape)
    return np.rint(video + noise).clip(0, 255).astype(np.uint8)


def walker(count=48, height=72, width=200):
    """A body whose foot swings with a period of 8 frames, and where the two are."""
    wall = texture(height, width) // 8 + 100
    t, y, x = np.indices((count, height, width))
    body = np.hypot(x - 4 * t - 8, y - 26) < 10
    foot = np.hypot(x - 4 * t - 8 - 7 * np.sin(t * np.pi / 4), y - 42) < 5
    video = np.repeat(wall[None], count, axis=0)
    video[body], video[foot] = (220, 40, 40), (240, 220, 60)
    return video, body | foot


def beating(count, height, width, pan):
    """Two textures that beat against each other: it repeats in time, but follows no flow."""
    first, second = (np.tile(texture(48, 48, seed) - 128.0, (3, 12, 1)) for seed in (1, 2))
    frames = (
        128 + first * np.cos(t * np.pi / 5) + second * np.sin(t * np.pi / 5) for t in range(count)
    )
    seen = [frame[:height, t * pan :][:, :width] for t, frame in enumerate(frames)]
    return np.stack(seen).clip(0, 255).astype(np.uint8)
