"""Times the fragments method on generated clips of the sizes in Table 1 of Jia et al. (2005).

python benchmarks/fragments.py [--threads N]
"""

import argparse
import time

import cv2
import numpy as np

import stcomplete

# Frames, width, height, the hole's pixels in a frame, its frames, and the paper's minutes.
CLIPS = {
    "Hopping": (240, 288, 96, 1768, 240, 75.25),
    "Space": (100, 320, 240, 1942, 100, 16.75),
    "Beach": (83, 180, 60, 609, 49, 12.0),
}


def scene(count, width, height):
    """A figure that hops across a rough wall, above running water, with a camera's noise."""
    rng = np.random.default_rng(0)

    def rough(across):
        noise = rng.normal(size=(height // 4, across // 4, 1)) + rng.normal(0, 0.3, 3)
        return 110 + 20 * cv2.resize(noise, (across, height), interpolation=cv2.INTER_CUBIC)

    wall, water, shore = rough(width), rough(width + count), height * 2 // 3
    video = np.empty((count, height, width, 3), np.uint8)
    for t in range(count):
        frame = wall.copy()
        frame[shore:] = water[shore:, t : t + width] * (0.6, 0.9, 1.3)
        x, y = width * t // count, int(height * (0.5 - 0.1 * abs(np.sin(t / 4))))
        cv2.ellipse(frame, (x, y), (height // 16, height // 6), 0, 0, 360, (200, 50, 40), -1)
        foot = x + int(height / 10 * np.sin(t / 4)), y + height // 3
        cv2.line(frame, (x, y + height // 8), foot, (230, 190, 150), height // 20)
        video[t] = (frame + rng.normal(0, 2, frame.shape)).clip(0, 255)
    return video


def post(shape, pixels, frames):
    """An upright hole of exactly so many pixels, in the middle frames."""
    count, height, width = shape
    y, x = np.indices((height, width))
    distance = np.hypot(2.5 * (x - width / 2), y - height / 2)
    hole = np.zeros((count, height * width), bool)
    first = (count - frames) // 2
    hole[first : first + frames, np.argsort(distance, axis=None)[:pixels]] = True
    return hole.reshape(shape)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int)
    options = {"method": "fragments", "grow": 0, "threads": parser.parse_args().threads}
    small = scene(20, 120, 60)
    stcomplete.complete(small, post(small.shape[:3], 300, 20), **options)  # compiles

    print(f"{'clip':8} {'seconds':>8} {'CPU':>6} {'hole dB':>8} {'paper, s':>9}")
    for name, (count, width, height, pixels, frames, minutes) in CLIPS.items():
        video = scene(count, width, height)
        hole = post(video.shape[:3], pixels, frames)
        wall, cpu = time.perf_counter(), time.process_time()
        result = stcomplete.complete(video, hole, **options)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        error = np.square(result[hole].astype(np.float32) - video[hole]).mean()
        decibels = 10 * np.log10(255**2 / error)
        print(f"{name:8} {wall:8.1f} {cpu:6.1f} {decibels:8.1f} {minutes * 60:9.0f}")


if __name__ == "__main__":
    main()
