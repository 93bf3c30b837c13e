"""What all tests share."""

import logging
import sys

from hypothesis import HealthCheck, settings

from wine import ON_WINE

# The same examples on every run, and no time limits: a first call may compile kernels.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Whether a test compiles depends on those before it, so it must not show in what the test hears.
logging.getLogger("stcomplete.compiling").disabled = True

# VapourSynth is a dependency from Python 3.12, and does not exist before.
collect_ignore = ["vs_stcomplete"] if sys.version_info < (3, 12) else []

# Wine 8 aborts in CopyFile2. Without it, `shutil` copies a file itself.
if ON_WINE:
    import _winapi

    del _winapi.CopyFile2
