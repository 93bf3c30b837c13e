"""The scene: a paved quay. The houses stand along y = 0, and the canal lies beyond y = -10."""

from itertools import pairwise
from typing import Any

import bpy
import numpy as np

from tools.manual.modelling import Material, Model, node

PAVING = Material((0.33, 0.265, 0.195), variation=0.22, stains=0.36, stain_size=0.9)
STONE = Material((0.56, 0.5, 0.41), variation=0.1, stains=0.3, stain_size=0.3)
BRICK = Material((0.36, 0.16, 0.09), variation=0.4, stains=0.3, stain_size=0.2)
TILE = Material((0.33, 0.125, 0.06), variation=0.4, stains=0.3, stain_size=0.3)
BARK = Material((0.1, 0.075, 0.05), stains=0.5, stain_size=0.1)
WOOD = Material((0.11, 0.05, 0.022), 0.6, variation=0.3, stains=0.25, stain_size=0.2)
IRON = Material((0.015, 0.022, 0.02), 0.4)
GLASS = Material((0.012, 0.016, 0.02), 0.05)
WHITE = Material((0.78, 0.76, 0.7))
LEAF = Material((0.085, 0.17, 0.03), 0.55, variation=0.6)
BLOSSOM = Material((0.62, 0.03, 0.2), variation=0.45)
CANVAS = Material((0.03, 0.16, 0.12))
SHUTTERS = [Material(c, 0.6, 0.15) for c in ((0.02, 0.075, 0.045), (0.04, 0.095, 0.15))]
WALLS = [(0.62, 0.3, 0.22), (0.22, 0.35, 0.37), (0.64, 0.35, 0.1), (0.62, 0.5, 0.36)]
WALLS += [(0.42, 0.13, 0.08), (0.3, 0.42, 0.52), (0.72, 0.5, 0.3), (0.6, 0.28, 0.24)]
QUAY_EDGE = -10.0

random = np.random.default_rng(4)


def build() -> None:
    model = Model()
    _paving(model)
    edges = [-13.5, -8.7, -3.9, 0.9, 5.7, 10.5, 15.3, 20.1, 24.9]
    for number, (left, right) in enumerate(pairwise(edges)):
        _house(model, number, left, right)
    _awning(model, 1.1, 5.5)
    for x in (2.2, 4.6, 7.0):
        _table(model, x, -1.9)
    for x in (-7.6, -5.2, -3.75, 0.7, 5.9, 9.3, 12.4):
        _planter(model, x, -0.5)
    for along in np.linspace(0, 1, 16):  # a climbing plant
        centre = -3.9 + 2.3 * max(0, along - 0.45) ** 0.8, -0.2, 0.8 + 2.1 * min(1, along * 1.6)
        _foliage(model, LEAF, centre, (0.36, 0.2, 0.3), 260)
        _foliage(model, BLOSSOM, centre, (0.4, 0.28, 0.33), int(260 * along))
    _lamp(model, -0.6, -6.6)
    _tree(model, 7.6, -4.4)
    _tree(model, -10.8, -6.4)  # out of view, for its shadow
    model.build()
    _daylight()


def _paving(model: Model) -> None:
    model.box(Material((0.09, 0.08, 0.06)), (5, QUAY_EDGE / 2, -1.012), (44, -QUAY_EDGE, 2))
    for y in np.arange(QUAY_EDGE + 0.5, 0.2, 0.3):
        joints = -14 + np.cumsum(random.uniform(0.35, 0.7, 72))
        for left, right in pairwise(joints):
            size, tilt = (right - left - 0.018, 0.28, 0.04), random.normal(0, 0.012, 3)
            model.box(PAVING, ((left + right) / 2, y, -0.02), size, tuple(tilt))
    for x in np.arange(-14, 24, 1.1):
        model.box(STONE, (x, QUAY_EDGE + 0.12, -0.09), (1.08, 0.45, 0.2))
    _bricks(model, -9, 6, QUAY_EDGE - 0.02, -0.9, -0.2)


def _bricks(model: Model, left: float, right: float, y: float, low: float, high: float) -> None:
    for row, z in enumerate(np.arange(low + 0.04, high, 0.085)):
        for x in np.arange(left + 0.13 + row % 2 * 0.12, right - 0.1, 0.25):
            model.box(BRICK, (x, y, z), (0.235, 0.03, 0.07))


def _house(model: Model, number: int, left: float, right: float) -> None:
    plaster = Material(WALLS[number], stains=0.36, stain_size=1.1)
    middle, width, height = (left + right) / 2, right - left, (5.9, 5.2, 5.6, 5.0)[number % 4]
    model.box(plaster, (middle, 3, height / 2), (width, 6, height))
    model.box(plaster, (middle, 1.7, height - 0.1), (width - 0.01, 2.9, 1.3), (0.3,))
    model.box(STONE, (middle, -0.06, height - 0.07), (width, 0.3, 0.14))
    model.box(TILE, (middle, 1.3, height + 0.5), (width, 3.5, 0.1), (0.3,))
    for x in np.arange(left + 0.1, right, 0.22):
        model.box(TILE, (x, 1.25, height + 0.55), (0.1, 3.5, 0.1), (0.3,))
    model.lathe(IRON, (right - 0.1, -0.07, 0), (0, 0.04), (height, 0.04))
    if number % 2:
        for x in np.arange(left + 0.3, right, 0.6):
            model.box(STONE, (x, 0, 0.25), (0.59, 0.06, 0.5))
    else:
        model.box(STONE, (middle, 0, 0.3), (width, 0.02, 0.6))
        _bricks(model, left, right, -0.01, 0, 0.6)
    for column, x in enumerate(middle + np.array([-1.5, 0, 1.5])):
        shutter = SHUTTERS[number % 2]
        _window(model, x, 3.85, shutter)
        if column == (1, 1, 1, 0)[number % 4]:
            _door(model, x, WOOD if number % 2 else SHUTTERS[1])
        else:
            _window(model, x, 1.7, shutter)


def _surround(model: Model, x: float, z: float, width: float, height: float) -> None:
    for side in (-1, 1):
        model.box(STONE, (x + side * (width / 2 + 0.05), -0.02, z), (0.1, 0.14, height))
        model.box(STONE, (x, -0.03, z + side * (height / 2 + 0.05)), (width + 0.28, 0.2, 0.1))


def _window(model: Model, x: float, z: float, shutter: Material) -> None:
    _surround(model, x, z, 0.6, 1.1)
    model.box(GLASS, (x, 0, z), (0.6, 0.02, 1.1))
    for offset in (-0.28, 0, 0.28):
        model.box(WHITE, (x + offset, -0.02, z), (0.035, 0.03, 1.1))
        model.box(WHITE, (x, -0.018, z + offset * 0.7 + 0.14), (0.6, 0.03, 0.02 * bool(offset)))
    is_closed = random.random() < 0.2
    for centre in x + np.array([-1, 1]) * (0.15 if is_closed else 0.53):
        for edge in (-0.125, 0.125):
            model.box(shutter, (centre + edge, -0.09, z), (0.04, 0.04, 1.1))
        for height in np.linspace(-0.52, 0.52, 15):
            model.box(shutter, (centre, -0.085, z + height), (0.25, 0.012, 0.07), (-0.5,))
    if random.random() < 0.55:
        model.box(TILE, (x, -0.2, z - 0.56), (0.66, 0.18, 0.15))
        _foliage(model, LEAF, (x, -0.24, z - 0.46), (0.38, 0.14, 0.17), 260)
        _foliage(model, BLOSSOM, (x, -0.27, z - 0.38), (0.36, 0.14, 0.13), 70)


def _door(model: Model, x: float, paint: Material) -> None:
    _surround(model, x, 1.15, 0.96, 2.1)
    for offset in np.linspace(-0.4, 0.4, 6):
        model.box(paint, (x + offset, -0.02, 1.15), (0.15, 0.07, 2.1))
    model.box(STONE, (x, -0.2, 0.05), (1.3, 0.4, 0.1))
    model.ball(Material((0.7, 0.5, 0.15), 0.3), (x + 0.32, -0.09, 1.1), (0.035, 0.035, 0.035))


def _awning(model: Model, left: float, right: float) -> None:
    for stripe, x in enumerate(np.arange(left + 0.1, right, 0.2)):
        cloth = WHITE if stripe % 2 else CANVAS
        model.box(cloth, (x, -0.65, 2.75), (0.2, 1.4, 0.01), (0.36,))
        model.box(cloth, (x, -1.305, 2.42), (0.2, 0.01, 0.17))


def _table(model: Model, x: float, y: float) -> None:
    model.lathe(IRON, (x, y, 0), (0, 0.2), (0.04, 0.03), (0.1, 0.02), (0.72, 0.02))
    model.lathe(WHITE, (x, y, 0.72), (0, 0.36), (0.03, 0.36))
    for side in (-1, 1):
        seat = x + side * 0.6
        model.box(WOOD, (seat, y, 0.45), (0.38, 0.38, 0.03))
        for across in (-0.17, 0.17):
            model.box(IRON, (seat - side * 0.17, y + across, 0.22), (0.022, 0.022, 0.45))
            model.box(IRON, (seat + side * 0.19, y + across, 0.44), (0.022, 0.022, 0.88))
        for z in (0.68, 0.82):
            model.box(WOOD, (seat + side * 0.18, y, z), (0.02, 0.38, 0.08))


def _foliage(model: Model, material: Material, centre: Any, radii: Any, count: int) -> None:
    places = random.normal(size=(count, 3))
    places *= random.uniform(0.5, 1.1, (count, 1)) / np.linalg.norm(places, axis=1, keepdims=True)
    along, across = random.normal(size=(2, count, 1, 3)) * (0.016 + 0.035 * max(radii))
    leaves = (places * radii + centre)[:, None] + np.hstack([along, across, -along, -across])
    model.add(material, leaves, np.arange(4 * count).reshape(-1, 4).tolist())


def _planter(model: Model, x: float, y: float) -> None:
    model.lathe(TILE, (x, y, 0), (0, 0.16), (0.38, 0.24), (0.39, 0.27), (0.45, 0.27))
    height = random.uniform(0.3, 0.6)
    _foliage(model, LEAF, (x, y, 0.4 + height), (0.33, 0.33, height), 1500)


def _tree(model: Model, x: float, y: float) -> None:
    model.lathe(BARK, (x, y, 0), (0, 0.19), (0.3, 0.13), (2.4, 0.1), (4, 0.04))
    for offset in random.normal(size=(22, 3)) * (0.8, 0.8, 0.55):
        _foliage(model, LEAF, offset + np.array([x, y, 3.9]), (0.6, 0.6, 0.45), 520)


def _lamp(model: Model, x: float, y: float) -> None:
    foot = (0, 0.15), (0.1, 0.15), (0.14, 0.1), (0.7, 0.085), (0.75, 0.11), (0.82, 0.055)
    model.lathe(IRON, (x, y, 0), *foot, (2.8, 0.035), (2.85, 0.07), (2.95, 0.03), (3.0, 0.1))
    model.lathe(WHITE, (x, y, 3.0), (0, 0.09), (0.34, 0.17))
    model.lathe(IRON, (x, y, 3.34), (0, 0.21), (0.12, 0.06), (0.24, 0.01))


def wheelie_bin() -> Model:
    """Something to remove that never moves aside. It hides a part of a door."""
    model, plastic = Model(), Material((0.015, 0.13, 0.05), 0.45)
    x, y = -1.4, -0.8
    model.box(plastic, (x, y, 0.53), (0.52, 0.55, 0.96))
    model.box(plastic, (x, y, 0.97), (0.58, 0.61, 0.07))
    model.box(Material((0.75, 0.55, 0.03), 0.45), (x, y, 1.04), (0.6, 0.66, 0.06), (0.05,))
    model.box(WHITE, (x, y - 0.28, 0.68), (0.22, 0.01, 0.16))
    for side in (-0.29, 0.29):
        model.ball(IRON, (x + side, y + 0.2, 0.1), (0.03, 0.1, 0.1))
    return model


def canal(time: float) -> Model:
    """The water, as a sum of waves, and a buoy on it."""
    model, waves = Model(), np.random.default_rng(1)
    x, y = np.meshgrid(np.arange(-8, -1, 0.03), np.arange(-15.5, QUAY_EDGE + 0.1, 0.03))
    z = np.full(x.shape, -0.7)
    for length in np.geomspace(0.18, 1.6, 28):
        number, (heading, phase) = 2 * np.pi / length, waves.uniform(0, 2 * np.pi, 2)
        along = x * np.cos(heading) + y * np.sin(heading)
        z += 0.02 / number * np.sin(number * along - np.sqrt(9.8 * number) * time + phase)
    at = np.arange(x.size).reshape(x.shape)
    faces = np.dstack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]]).reshape(-1, 4)
    water = Material((0.008, 0.03, 0.024), 0.03)
    model.add(water, np.dstack([x, y, z]), faces.tolist(), smooth=True)
    buoy = -4.5, -12.2, -0.66 + 0.012 * np.sin(5 * time)
    model.ball(Material((0.85, 0.14, 0.02), 0.4), buoy, (0.13, 0.13, 0.13))
    return model


def _daylight() -> None:
    world = bpy.context.scene.world = bpy.data.worlds.new("sky")
    sky = node(world.node_tree, "TexSky")
    sky.sun_disc, sky.sun_elevation, sky.sun_rotation = False, 0.62, 4.1
    background = world.node_tree.nodes["Background"]
    world.node_tree.links.new(sky.outputs[0], background.inputs["Color"])
    background.inputs["Strength"].default_value = 0.075
    world.cycles.sampling_method = "NONE"
    bpy.ops.object.light_add(type="SUN", rotation=(0.98, 0, -1.13))
    sun = bpy.context.object.data
    sun.energy, sun.angle, sun.color = 5.2, 0.02, (1, 0.88, 0.72)
