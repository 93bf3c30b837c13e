"""Meshes and procedural materials for Cycles. Lengths are in metres, and colours are linear."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from numpy.typing import ArrayLike

_BOX_CORNERS = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]) / 2
_BOX_FACES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]


@dataclass(frozen=True)
class Material:
    colour: tuple[float, float, float]
    roughness: float = 0.9
    variation: float = 0.0  # of brightness, between the separate pieces of a mesh
    stains: float = 0.0  # of brightness, within a piece
    stain_size: float = 1.0

    def build(self) -> Any:
        if made := bpy.data.materials.get(name := f"{hash(self):x}"):
            return made
        made = bpy.data.materials.new(name)
        tree = made.node_tree
        shader = tree.nodes["Principled BSDF"]
        shader.inputs["Roughness"].default_value = self.roughness
        shader.inputs["Specular IOR Level"].default_value = 0.5 if self.roughness < 0.8 else 0
        geometry = node(tree, "NewGeometry")
        colour = node(tree, "RGB").outputs[0]
        colour.default_value = *self.colour, 1
        if self.variation:
            colour = _vary(tree, colour, geometry.outputs["Random Per Island"], self.variation)
        if self.stains:
            place, scale = geometry.outputs["Position"], 1 / self.stain_size
            noise = node(tree, "TexNoise", Vector=place, Scale=scale, Detail=5, Roughness=0.78)
            colour = _vary(tree, colour, noise.outputs[0], 3 * self.stains)
        tree.links.new(colour, shader.inputs["Base Color"])
        return made


def node(tree: Any, kind: str, **inputs: Any) -> Any:
    """A new shader node. Each input is a value, or another node's output."""
    made = tree.nodes.new(f"ShaderNode{kind}")
    for name, value in inputs.items():
        if isinstance(value, bpy.types.NodeSocket):
            tree.links.new(value, made.inputs[name])
        else:
            made.inputs[name].default_value = value
    return made


def _vary(tree: Any, colour: Any, share: Any, amount: float) -> Any:
    gain = node(tree, "MapRange", Value=share, **{"To Min": 1 - amount, "To Max": 1 + amount})
    return node(tree, "HueSaturation", Color=colour, Value=gain.outputs[0]).outputs[0]


def rotation(x: float = 0, y: float = 0, z: float = 0) -> Any:
    """The matrix of Blender's Euler angles."""
    from mathutils import Euler  # it exists only once bpy is imported

    return np.array(Euler((x, y, z)).to_matrix())


class Model:
    """Collects shapes, and makes one object of those that share a material."""

    def __init__(self) -> None:
        self._meshes: dict[tuple[Material, bool], tuple[list[Any], list[Any]]]
        self._meshes = defaultdict(lambda: ([], []))

    def add(
        self, material: Material, points: Any, faces: Sequence[Sequence[int]], smooth: bool = False
    ) -> None:
        all_points, all_faces = self._meshes[material, smooth]
        all_faces += [[len(all_points) + corner for corner in face] for face in faces]
        all_points += np.reshape(points, (-1, 3)).tolist()

    def box(
        self, material: Material, centre: ArrayLike, size: ArrayLike, turn: Sequence[float] = ()
    ) -> None:
        corners = _BOX_CORNERS * np.asarray(size) @ rotation(*turn).T
        self.add(material, corners + centre, _BOX_FACES)

    def tube(self, material: Material, path: ArrayLike, radii: ArrayLike, depth: float = 1) -> None:
        """A closed tube along a path that is not parallel to y. `depth` stretches it along y."""
        points = np.asarray(path, float)
        across = np.cross(np.gradient(points, axis=0), (0, 1, 0))
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        angles = np.linspace(0, 2 * np.pi, sides := 12, endpoint=False)[:, None]
        rings = across[:, None] * np.cos(angles) + np.array([0, depth, 0]) * np.sin(angles)
        rings = points[:, None] + rings * np.reshape(radii, (-1, 1, 1))
        faces = [
            (at + side, at + sides + side, at + sides + (side + 1) % sides, at + (side + 1) % sides)
            for at in range(0, sides * (len(points) - 1), sides)
            for side in range(sides)
        ]
        self.add(material, rings, faces, smooth=True)
        for end in (0, -1):
            self.add(material, rings[end], [range(sides)])

    def lathe(self, material: Material, foot: ArrayLike, *outline: tuple[float, float]) -> None:
        """An upright shape, from pairs of a height and a radius."""
        path = [np.add(foot, (0, 0, height)) for height, _ in outline]
        self.tube(material, path, [radius for _, radius in outline])

    def ball(self, material: Material, centre: ArrayLike, radii: Sequence[float]) -> None:
        angles = np.linspace(0.1, np.pi - 0.1, 9)
        path = np.outer(np.cos(angles), (0, 0, radii[2])) + np.asarray(centre)
        self.tube(material, path, radii[0] * np.sin(angles), radii[1] / radii[0])

    def build(self, index: int = 0, bevel: float = 0) -> list[Any]:
        """Put it in the scene. `index` marks its pixels in the render's object index pass."""
        objects = []
        for (material, smooth), (points, faces) in self._meshes.items():
            mesh = bpy.data.meshes.new("mesh")
            mesh.from_pydata(points, [], faces, shade_flat=not smooth)
            mesh.materials.append(material.build())
            objects.append(made := bpy.data.objects.new("object", mesh))
            made.pass_index = index
            if bevel and not smooth:
                edges = made.modifiers.new("edges", "BEVEL")
                edges.width, edges.segments = bevel, 3
            bpy.context.scene.collection.objects.link(made)
        return objects
