"""Photos and animations as cameras, scanners and renderers save them."""

import io
import json
import struct
import subprocess
from pathlib import Path

import cv2
import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import ExifTags, Image, ImageOps, ImageSequence

from media import BOX, INSIDE, ffmpeg, fill, make, needs, refused, times
from scenes import camera, texture

pytestmark = pytest.mark.usefixtures("here")

PHOTO = cv2.GaussianBlur(texture(96, 128), (0, 0), 1.5)
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-'
    b'syntax-ns#"><rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Label="Harbour" '
    b'xmlns:tiff="http://ns.adobe.com/tiff/1.0/" tiff:Orientation="6"/></rdf:RDF></x:xmpmeta>'
)


def read(name):
    """RGB or grey, at its own depth."""
    pixels = cv2.imread(name, cv2.IMREAD_UNCHANGED)
    return pixels if pixels.ndim == 2 else pixels[..., [2, 1, 0, 3][: pixels.shape[2]]]


def error_outside(before, after):
    errors = np.abs(np.asarray(before, float) - np.asarray(after))
    errors[INSIDE[1:]] = 0
    return errors.mean()


def exiftool(*words):
    needs("exiftool")
    return subprocess.run(["exiftool", "-q", *words], check=True, stdout=subprocess.PIPE).stdout


def encode_heif(given, name):
    if name.endswith("avif") and read(given).dtype == np.uint16:  # Debian's heif-enc aborts on it
        ffmpeg(f"-i {given} -pix_fmt yuv444p10le -color_range pc -crf 4 -cpu-used 8 {name}")
        return
    needs("heif-enc")
    command = ["heif-enc", "-q", "90", *["--avif"] * name.endswith("avif"), given, "-o", name]
    subprocess.run(command, check=True, capture_output=True)


@pytest.mark.parametrize(
    ("given", "written"),
    [("jpg", "jpg"), ("jpg", "png"), ("jpg", "tif"), ("jpg", "webp"), ("jpg", "avif"),
     ("png", "jpg"), ("webp", "webp"), ("tif", "tif"), ("tif", "jpg"), ("avif", "jpg")],
)  # fmt: skip
def test_metadata_and_orientation(given, written):
    exif = Image.Exif()
    exif.update({ExifTags.Base.Orientation: 6, ExifTags.Base.Make: "Acme"})
    Image.fromarray(PHOTO).save(f"in.{given}", exif=exif, xmp=XMP, dpi=(300, 300))
    added = ["-DateTimeOriginal=2020:01:02 03:04:05", "-GPSLatitude=60.5", "-XMP:Label=Harbour"]
    exiftool("-overwrite_original", *added, f"in.{given}")
    fill(f"in.{given} {BOX} -o out.{written}")
    (tags,) = json.loads(exiftool("-json", "-n", f"out.{written}"))
    assert (tags["Make"], tags["Label"], tags["GPSLatitude"]) == ("Acme", "Harbour", 60.5)
    assert tags["DateTimeOriginal"] == "2020:01:02 03:04:05" and tags.get("Orientation", 1) == 1
    with Image.open(f"out.{written}") as out:
        upright = ImageOps.exif_transpose(Image.open(io.BytesIO(Path(f"in.{given}").read_bytes())))
        assert out.size == (96, 128) and error_outside(upright, ImageOps.exif_transpose(out)) < 4
        if not {given, written} & {"webp", "avif"}:
            assert out.info["dpi"] == pytest.approx((300, 300), abs=0.1)


def test_the_thumbnail_of_what_was_removed_is_gone():
    Image.fromarray(PHOTO).save("in.jpg")
    Image.fromarray(PHOTO[::4, ::4]).save("small.jpg")
    exiftool("-overwrite_original", "-ThumbnailImage<=small.jpg", "-Make=Acme", "in.jpg")
    fill(f"in.jpg {BOX} -o out.jpg")
    assert Path("small.jpg").read_bytes()[-100:] not in Path("out.jpg").read_bytes()
    assert b"Acme" in Path("out.jpg").read_bytes()


@pytest.mark.parametrize(
    ("name", "settings", "growth"),  # of the error that the file had
    [("in.jpg", {"quality": 50}, 1.02), ("in.jpg", {"quality": 92, "subsampling": 0}, 1.02),
     ("in.jpg", {"quality": 80, "subsampling": 1, "progressive": True}, 1.02),
     ("in.webp", {"quality": 50}, 1.25), ("in.webp", {"quality": 90}, 1.25),
     ("in.webp", {"lossless": True}, 0)],
)  # fmt: skip
def test_a_photo_keeps_its_quality_and_size(name, settings, growth):
    scene = cv2.GaussianBlur(texture(240, 320), (0, 0), 1)
    Image.fromarray(scene).save(name, **settings)
    out = name.replace("in", "out")
    fill(f"{name} {BOX} -o {out}")
    assert Path(out).stat().st_size == pytest.approx(Path(name).stat().st_size, rel=0.15)
    assert error_outside(scene, read(out)) <= growth * error_outside(scene, read(name))


@pytest.mark.parametrize("name", ["in.jpg", "in.tif"])
def test_cmyk(name):
    Image.fromarray(PHOTO).convert("CMYK").save(name)
    assert "CMYK" in fill(f"{name} {BOX} -o out.jpg")
    assert error_outside(PHOTO, read("out.jpg")) < 4


@pytest.mark.parametrize("suffix", ["heic", "avif"])
@pytest.mark.parametrize("kind", ["plain", "alpha", "deep"])
def test_heic_and_avif(suffix, kind):
    pixels = np.dstack([PHOTO, PHOTO[..., :1]]) if kind == "alpha" else PHOTO
    pixels = pixels.astype(np.uint16) * 257 if kind == "deep" else pixels
    cv2.imwrite("given.png", pixels[..., [2, 1, 0, 3][: pixels.shape[2]]])
    encode_heif("given.png", f"in.{suffix}")
    fill(f"in.{suffix} {BOX} -o out.png")
    assert read("out.png").dtype == pixels.dtype
    assert error_outside(pixels, read("out.png")) < np.iinfo(pixels.dtype).max / 64


def box(kind, body, version=None):
    body = body if version is None else bytes([version, 0, 0, 0]) + body
    return (len(body) + 8).to_bytes(4) + kind + body


def tiled(suffix, depth):
    """Four tiles that are cropped to 120x100 and rotated, as a phone saves a photo."""
    whole = cv2.GaussianBlur(texture(128, 128), (0, 0), 1.5)
    tiles, codec = [], b"av01" if suffix == "avif" else b"hvc1"
    for top, left in ((0, 0), (0, 64), (64, 0), (64, 64)):
        tile = whole[top : top + 64, left : left + 64, ::-1]
        cv2.imwrite("tile.png", tile if depth == 8 else tile.astype(np.uint16) * 257)
        encode_heif("tile.png", f"tile.{suffix}")
        data = Path(f"tile.{suffix}").read_bytes()
        tiles.append(data[data.index(b"mdat") + 4 :])
    at = data.index(b"av1C" if suffix == "avif" else b"hvcC") - 4
    properties = [
        data[at : at + int.from_bytes(data[at : at + 4])],
        box(b"ispe", struct.pack(">II", 64, 64), 0),
        box(b"ispe", struct.pack(">II", 120, 100), 0),
        box(b"irot", b"\1"),
        box(b"pixi", bytes([3, depth, depth, depth]), 0),
    ]
    items = [
        *((codec, tile) for tile in tiles),
        (b"grid", struct.pack(">4B2H", 0, 0, 1, 1, 120, 100)),
    ]
    names = [
        box(b"infe", struct.pack(">HH", n, 0) + kind + b"\0", 2)
        for n, (kind, _) in enumerate(items, 1)
    ]
    links = [struct.pack(">H4B", n, 3, 0x81, 2, 5) for n in range(1, 5)] + [b"\0\5\3\3\5\x84"]

    def header(start):
        places = b""
        for number, (_, data) in enumerate(items, 1):
            places += struct.pack(">3H2I", number, 0, 1, start, len(data))
            start += len(data)
        parts = [
            box(b"hdlr", bytes(4) + b"pict" + bytes(13), 0),
            box(b"pitm", b"\0\5", 0),
            box(b"iloc", b"\x44\0\0\5" + places, 0),
            box(b"iinf", b"\0\5" + b"".join(names), 0),
            box(b"iref", box(b"dimg", struct.pack(">6H", 5, 4, 1, 2, 3, 4)), 0),
            box(
                b"iprp",
                box(b"ipco", b"".join(properties)) + box(b"ipma", b"\0\0\0\5" + b"".join(links), 0),
            ),
        ]
        brand = suffix.encode()
        return box(b"ftyp", brand + bytes(4) + b"mif1miaf" + brand) + box(
            b"meta", b"".join(parts), 0
        )

    data = b"".join(data for _, data in items)
    Path(f"in.{suffix}").write_bytes(header(len(header(0)) + 8) + box(b"mdat", data))
    return np.rot90(whole[:100, :120])


@pytest.mark.parametrize("suffix", ["heic", "avif"])
@pytest.mark.parametrize("depth", [8, 10])
def test_tiles_are_joined(suffix, depth):
    wanted = tiled(suffix, depth)
    Path(f"in.{suffix}").rename("misnamed.jpg")
    if "8 bits" in fill(f"misnamed.jpg {BOX} -o out.png"):
        assert (suffix, depth) == ("avif", 10)
        depth = 8
    assert error_outside(wanted, read("out.png") / (1 if depth == 8 else 257)) < 4


@pytest.mark.parametrize(
    ("dtype", "channels", "settings"),
    [
        (np.uint8, 3, {"tile": (32, 48)}),
        (np.uint8, 4, {"tile": (32, 32), "compression": "zlib"}),
        (np.uint8, 3, {"tile": (32, 32), "planarconfig": "separate"}),
        (np.uint8, 1, {"bigtiff": True}),
        (np.uint16, 1, {"tile": (64, 64), "byteorder": ">"}),
        (np.uint16, 3, {"tile": (32, 32), "compression": "zlib", "predictor": True}),
        (np.uint16, 4, {"tile": (32, 32)}),
        (np.uint16, 3, {"planarconfig": "separate"}),
        (np.float32, 3, {}),
        (np.float32, 1, {"tile": (32, 32)}),
    ],
)
def test_tiff_layouts(dtype, channels, settings):
    pixels = np.dstack([PHOTO, PHOTO[::-1, :, 0]])[..., :channels].squeeze().astype(dtype)
    pixels *= dtype({np.uint8: 1, np.uint16: 251, np.float32: 0.02}[dtype])
    stored = np.moveaxis(pixels, 2, 0) if "planarconfig" in settings else pixels
    tifffile.imwrite(
        "in.tif", stored, photometric="rgb" if channels > 1 else "minisblack", **settings
    )
    fill(f"in.tif {BOX} --lossless -o out.tif")
    assert error_outside(pixels, tifffile.imread("out.tif")) == 0


def test_jpeg_in_tiff_and_a_kind_that_is_refused():
    Image.fromarray(PHOTO).convert("YCbCr").save("in.tif", compression="jpeg", quality=95)
    fill(f"in.tif {BOX} -o out.png")
    assert error_outside(PHOTO, read("out.png")) < 3
    tifffile.imwrite("signed.tif", PHOTO[..., 0].astype(np.int32))
    refused(f"fill signed.tif {BOX} -o other.png", "signed.tif", "not supported")


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_pages_are_frames(dtype):
    pages = camera(4, 48, 64).astype(dtype)
    with tifffile.TiffWriter("in.tif") as file:
        for page in pages:
            file.write(page, photometric="rgb", resolution=(200, 200))
            file.write(page[::4, ::4], photometric="rgb", subfiletype=1)
    fill(f"in.tif {BOX} -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        for before, page in zip(pages, file.pages, strict=True):
            assert error_outside(before, page.asarray()) == 0 and page.resolution == (200, 200)


@pytest.mark.parametrize(
    ("name", "settings", "error"),
    [("in.gif", {}, 0), ("in.webp", {"lossless": True}, 0), ("in.webp", {"quality": 80}, 4),
     ("in.gif", {"disposal": 2}, 0)],
)  # fmt: skip
def test_an_animation_keeps_its_frames_and_timing(name, settings, error):
    pixels = np.stack([cv2.GaussianBlur(frame, (0, 0), 1) for frame in camera(4, 48, 64)])
    if "disposal" in settings:  # a clear patch that moves
        pixels = np.concatenate([pixels, np.full_like(pixels[..., :1], 255)], axis=3)
        for number, frame in enumerate(pixels):
            frame[30:, 10 * number : 10 * number + 10] = 0
    first, *rest = map(Image.fromarray, pixels)
    first.save(
        name, append_images=rest, save_all=True, duration=[40, 200, 70, 500], loop=3, **settings
    )
    out = name.replace("in", "out")
    fill(f"{name} {BOX} -o {out}")
    fill(f"{name} {BOX}@0.24s -o out.mkv")
    assert times("out.mkv") == pytest.approx([0, 0.04, 0.24, 0.31])

    def frames(name):
        with Image.open(io.BytesIO(Path(name).read_bytes())) as image:
            return [
                (
                    np.asarray(it.convert("RGBA").convert("RGBa")),
                    it.info["duration"],
                    it.info["loop"],
                )
                for it in ImageSequence.Iterator(image)
            ]

    for before, after in zip(frames(name), frames(out), strict=True):
        assert error_outside(before[0], after[0]) <= error and before[1:] == after[1:]


@pytest.mark.parametrize("layer", ["", "ViewLayer.Combined."])
@pytest.mark.parametrize("corner", [(-4, -6), (10, 4)])
@pytest.mark.parametrize("storage", ["scanlines", "tiles", "parts"])
def test_exr_keeps_its_channels_and_windows(layer, corner, storage):
    light = np.ascontiguousarray(np.moveaxis(PHOTO[:40, :72], 2, 0) / np.float32(50))
    channels = {
        layer + name: plane.astype(np.float16) for name, plane in zip("RGB", light, strict=True)
    }
    others = {"depth.Z": light[0] * 9, "id": PHOTO[:40, :72, 0].astype(np.uint32)}
    others |= {f"Albedo.{name}": light[1] for name in "RGB"}
    header = {
        "dataWindow": (corner, (corner[0] + 71, corner[1] + 39)),
        "displayWindow": ((0, 0), (63, 47)),
        "compression": OpenEXR.DWAA_COMPRESSION if layer else OpenEXR.PIZ_COMPRESSION,
        "type": OpenEXR.tiledimage if storage == "tiles" else OpenEXR.scanlineimage,
        "owner": "a studio",
    } | ({"tiles": OpenEXR.TileDescription()} if storage == "tiles" else {})
    if storage == "parts":
        parts = [OpenEXR.Part(dict(header), *it) for it in ((others, "passes"), (channels, "main"))]
        OpenEXR.File(parts).write("in.exr")
    else:
        OpenEXR.File(header, channels | others).write("in.exr")
    assert "copied" in fill(f"in.exr {BOX} -o out.exr")
    before, after = (OpenEXR.File(name, separate_channels=True) for name in ("in.exr", "out.exr"))
    for old, new in zip(before.parts, after.parts, strict=True):
        assert np.array_equal(new.header["dataWindow"], header["dataWindow"])
        assert new.header["owner"] == "a studio" and set(new.channels) == set(old.channels)
        for name in old.channels:
            changed = old.channels[name].pixels != new.channels[name].pixels
            inside = changed[12 - corner[1] : 20 - corner[1], 20 - corner[0] : 30 - corner[0]]
            assert changed.sum() == inside.sum() and changed.any() == (name in channels)
    assert "left out" in fill(f"in.exr {BOX} -o out.png") and read("out.png").shape == (48, 64, 3)


@pytest.mark.parametrize("suffix", ["png", "avif"])
def test_other_animations_are_written_in_kind(suffix):
    first, *rest = map(Image.fromarray, camera(4, 64, 64))
    first.save(f"in.{suffix}", append_images=rest, save_all=True, duration=40)
    assert "left out" not in fill(f"in.{suffix} {BOX} -o out.{suffix}")
    with Image.open(f"out.{suffix}") as out:
        assert out.n_frames == 4


def test_a_video_becomes_an_animated_webp():
    make("in.mp4")
    fill(f"in.mp4 {BOX} -o out.webp")
    with Image.open("out.webp") as out:
        assert (out.n_frames, out.size) == (6, (64, 48))
