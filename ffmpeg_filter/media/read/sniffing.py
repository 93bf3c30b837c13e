"""Tells a picture's format from its first bytes, since pictures are often misnamed."""

from pathlib import Path

_SIGNATURES = {
    b"\x89PNG": "png",
    b"\xff\xd8\xff": "jpg",
    b"v/1\x01": "exr",
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "tiff"),
}
_ALIASES = {
    **{"jpeg": "jpg", "jfif": "jpg", "jpe": "jpg", "tif": "tiff", "pnm": "ppm"},
    **{"heif": "heic", "hif": "heic"},
}
_HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"mif1", b"mif2", b"avif")


def kind_of_suffix(suffix: str) -> str:
    word = suffix.lower().lstrip(".")
    return _ALIASES.get(word, word)


def kind_of_content(head: bytes) -> str:
    """Empty for a format without a sure signature."""
    if head[:4] == b"RIFF" and head[8:12] == b"WEBP":
        return "webp"
    if is_heif(head):
        return "avif" if b"avif" in _brands(head) else "heic"
    return next((kind for start, kind in _SIGNATURES.items() if head.startswith(start)), "")


def kind_of(path: Path) -> str:
    head = head_of(path)
    return kind_of_content(head) or ("bmp" if head[:2] == b"BM" else kind_of_suffix(path.suffix))


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(1 << 16)


def _brands(head: bytes) -> list[bytes]:
    end = min(int.from_bytes(head[:4]), 256) if head[4:8] == b"ftyp" else 0
    return [head[at : at + 4] for at in range(8, end, 4)]


def is_heif(head: bytes) -> bool:
    """A still picture. An animated AVIF is a video."""
    return head[8:12] in _HEIF_BRANDS and bool(_brands(head)) and b"avis" not in _brands(head)


def is_tiff(head: bytes) -> bool:
    return kind_of_content(head) == "tiff"


def is_apng(head: bytes) -> bool:
    return head.startswith(b"\x89PNG") and b"acTL" in head.partition(b"IDAT")[0]


def is_animated_webp(head: bytes) -> bool:
    return (
        kind_of_content(head) == "webp"
        and head[12:16] == b"VP8X"
        and bool(head[20:21] and head[20] & 2)
    )
