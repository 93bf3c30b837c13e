import pytest

from marked import write_clip
from walkers import pair


@pytest.fixture
def discs(here):
    """clip.mp4, in which a red disc starts at 30,24 and a blue one at 30,74. Gives their masks."""
    video, red, blue = pair(count=10)
    write_clip("clip.mp4", video)
    return red, blue
