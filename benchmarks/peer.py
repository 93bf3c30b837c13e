"""Fills frame by frame with another tool, on every core: peer.py TOOL CLIP MASK OUTPUT."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import av
import cv2
import numpy as np


def telea(picture, mask):
    return cv2.inpaint(picture, mask, 3, cv2.INPAINT_TELEA)


def patchmatch(picture, mask):
    from patchmatch import patch_match

    return patch_match.inpaint(picture, mask, patch_size=3)


def read(path, layout):
    with av.open(str(path)) as file:
        for frame in file.decode(video=0):
            yield np.ascontiguousarray(frame.to_ndarray(format=layout))


def write(path, pictures, layout):
    with av.open(str(path), "w") as file:
        stream = file.add_stream("rawvideo", 25)
        for picture in pictures:
            if not stream.codec_context.is_open:
                encoder = stream.codec_context
                (encoder.height, encoder.width), encoder.pix_fmt = picture.shape[:2], layout
            file.mux(stream.encode(av.VideoFrame.from_ndarray(picture, layout)))
        file.mux(stream.encode())


if __name__ == "__main__":
    tool, clip, mask, output = sys.argv[1:]
    fill = {"telea": telea, "patchmatch": patchmatch}[tool]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        write(output, pool.map(fill, read(clip, "rgb24"), read(mask, "gray")), "rgb24")
