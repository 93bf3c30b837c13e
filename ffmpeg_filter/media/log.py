"""FFmpeg tells of some faults only in its log."""

import logging

import av.logging

av.logging.set_level(av.logging.ERROR)
av.logging.set_skip_repeated(False)
logging.getLogger("libav").addHandler(logging.NullHandler())  # print none of it


def errors() -> av.logging.Capture:
    """A block that gives a list of the (level, component, message) logged on this thread."""
    return av.logging.Capture(local=True)
