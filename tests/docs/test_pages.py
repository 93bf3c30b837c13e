"""The manual's links and pictures, and the Python examples that no other test runs."""

import re

import cv2
import numpy as np
import pytest
from PIL import Image

import scenes
import stcomplete
from doc_pages import PAGES, ROOT, blocks, prose

PICTURES = ROOT / "docs/pictures"
PYTHON_IS_RUN_BY = {
    "blender.md": "tests/blender_addon",
    "masks.md": "tests/docs",
    "overlays.md": "tests/core",
    "patches.md": "tests/docs",
    "python.md": "tests/core",
    "vapoursynth.md": "tests/vs_stcomplete",
}


def links(page):
    """The file and the heading of each link or picture within the project."""
    text = re.sub(r"`[^`]*`", "", prose(page))
    for link in re.findall(r"(?:\]\(|src=\"|href=\")(?!https?:)([^)\"]+)", text):
        name, _, heading = link.partition("#")
        yield (page.parent / name).resolve() if name else page, heading


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_its_heading(page):
    for file, heading in links(page):
        assert file.exists(), file
        assert not heading or heading in anchors(file), (file.name, heading)


def test_every_page_and_picture_is_linked_to():
    linked = {file for page in PAGES for file, _ in links(page) if file != page}
    assert {*ROOT.glob("docs/*.md"), *PICTURES.glob("*.webp")} <= linked


def test_pictures_open_and_are_small():
    files = list(PICTURES.iterdir())
    assert sum(file.stat().st_size for file in files) < 1_200_000
    for file in PICTURES.glob("*.webp"):
        with Image.open(file) as picture:
            assert np.std(picture) > 10, file.name


def test_each_page_with_python_has_a_test_that_reads_it():
    for page in PAGES:
        if blocks(page, "python") and page.name != "README.md":
            tests = (ROOT / PYTHON_IS_RUN_BY[page.name]).glob("test_*.py")
            others = (test.read_text(encoding="utf-8") for test in tests)
            assert any(page.name in text for text in others), page.name


def run_examples(name, **names):
    names |= {"np": np, "stcomplete": stcomplete}
    for example in blocks(ROOT / name, "python"):
        exec(example, names)
    return names


def test_the_example_of_texture_synthesis():
    sample = scenes.texture(48, 48)
    larger = run_examples("docs/patches.md", sample=sample)["larger"]
    np.testing.assert_array_equal(larger[:48, :48], sample)
    assert larger[48:, 48:].std() > sample.std() / 2


def test_the_example_of_tracking():
    video = np.zeros((41, 330, 490, 3), np.uint8)  # three short shots, with black between them
    video[:3] = video[12:15] = video[38:] = scenes.texture(330, 490) // 2
    white = 255, 255, 255
    for t in range(3):
        cv2.ellipse(video[t], (355 - 4 * t, 220), (42, 96), 0, 0, 360, white, -1)
        cv2.circle(video[12 + t], (340 + 3 * t, 200), 14, white, -1)
        cv2.circle(video[40 - t], (410 - 3 * t, 190), 14, white, -1)
    cv2.circle(video[40], (470, 160), 12, (0, 0, 255), -1)
    clean = run_examples("docs/masks.md", video=video)["clean"]
    assert np.mean(clean[..., 0] > 160) < np.mean(video[..., 0] > 160) / 20
