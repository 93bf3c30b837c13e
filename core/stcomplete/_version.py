"""The release's number, and the revision that tells any two engines apart."""

from functools import cache
from pathlib import Path

__version__ = "0.3.1"


@cache
def revision() -> str:
    """Twelve hexadecimal digits that change whenever the engine's results or its jobs can.

    They are a digest of the engine's source, so nobody has to remember to raise them.

    >>> len(revision())
    12
    """
    import hashlib

    root, digest = Path(__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        source = (root / name).read_bytes().replace(b"\r\n", b"\n")  # as git leaves it on Windows
        digest.update(name.encode() + b"\0" + source + b"\0")
    return digest.hexdigest()[:12]
