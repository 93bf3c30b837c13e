"""Clips of moving objects, with their true masks, for the tests of tracking."""

import cv2
import numpy as np

from scenes import camera, disc, texture


def dress(video, truth, speed, tint=(110, 0, 0)):
    """Paint the masks with a texture that moves at this speed."""
    coat = (texture(*video.shape[1:3], 9) * np.array([0.6, 0.5, 0.4]) + tint).clip(0, 255)
    for t, (frame, mask) in enumerate(zip(video, truth, strict=True)):
        frame[mask] = np.roll(coat, (speed[1] * t, speed[0] * t), axis=(0, 1))[mask]


def passer_by(count=20, start=(40, 48), speed=(3, 0), pan=(-1, 0), radius=14, seed=0):
    """A reddish, textured disc that crosses a panning wall."""
    video = camera(count, 96, 160, pan=pan, seed=seed)
    truth = disc(video.shape, start, radius, speed)
    dress(video, truth, speed)
    return video, truth


def with_shadow(count=20, offset=(16, 22)):
    """A disc with a soft shadow beside its foot. Returns the clip, the disc and the shadow."""
    video = camera(count, 96, 160, pan=(-1, 0)) // 2 + np.uint8(90)
    truth, shadow = disc(video.shape, (28, 40), 14, (4, 0)), np.zeros(video.shape[:3], np.float32)
    for t, shade in enumerate(shadow):
        cv2.ellipse(shade, (28 + 4 * t + offset[0], 40 + offset[1]), (20, 6), 10, 0, 360, 1, -1)
        cv2.GaussianBlur(shade, (0, 0), 2, shade)
    video = np.uint8(video * (1 - 0.45 * shadow[..., None]))
    dress(video, truth, (4, 0))
    return video, truth, (shadow > 0.2) & ~truth


def pair(count=16, gap=50):
    """A red disc, and a blue one this far below it. Returns the clip and the masks of each."""
    video, red = passer_by(count, start=(30, 24), radius=12)
    blue = disc(video.shape, (30, 24 + gap), 12, (3, 0)) & ~red
    dress(video, blue, (3, 0), tint=(0, 20, 150))
    return video, red, blue


def share(masks, truth):
    """How much of the truth the masks cover."""
    return np.array(masks[:])[truth].mean()
