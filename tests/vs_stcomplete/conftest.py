import os

import pytest
import vapoursynth as vs


@pytest.fixture
def stc():
    """The native plugin. CI has a compiler, so there it must be present."""
    if not hasattr(vs.core, "stc") and not os.environ.get("CI"):
        pytest.skip("core.stc was not compiled: install the project where there is a C compiler")
    return vs.core.stc


@pytest.fixture(params=[1, 2, 8])
def core_threads(request):
    before, vs.core.num_threads = vs.core.num_threads, request.param
    yield
    vs.core.num_threads = before


@pytest.fixture
def logged():
    """The warnings that VapourSynth logs."""
    messages = []
    handle = vs.core.add_log_handler(
        lambda level, text: level >= vs.MESSAGE_TYPE_WARNING and messages.append(text)
    )
    yield messages
    vs.core.remove_log_handler(handle)
