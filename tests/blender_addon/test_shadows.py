"""Shadows and reflections as Cycles renders them, and the settings that ask for them."""

import numpy as np
import pytest

import stcomplete
from scenes import texture
from walkers import share, with_shadow

FRAMES, SIZE = 12, (192, 112)


def material(bpy, colour, roughness=1.0, metallic=0.0):
    made = bpy.data.materials.new("material")
    if made.node_tree is None:
        made.use_nodes = True
    inputs = made.node_tree.nodes["Principled BSDF"].inputs
    inputs["Base Color"].default_value = (*colour, 1)
    inputs["Roughness"].default_value, inputs["Metallic"].default_value = roughness, metallic
    return made


def stage(bpy, is_glossy):
    """A red post that crosses a patterned floor, under a wide sun. Returns it and the floor."""
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
    scene.render.resolution_x, scene.render.resolution_y = SIZE
    scene.render.film_transparent = scene.render.use_persistent_data = True
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.max_bounces = 8, False, 1
    scene.world = bpy.data.worlds.new("sky")
    scene.world.color = 0.3, 0.3, 0.35
    if nodes := scene.world.node_tree:  # from Blender 5, these take the colour's place
        nodes.nodes["Background"].inputs["Color"].default_value = *scene.world.color, 1
    bpy.ops.object.camera_add(location=(0, -10, 5), rotation=(1.13, 0, 0))
    scene.camera = bpy.context.object
    bpy.ops.object.light_add(type="SUN", rotation=(0.1, 0, 0) if is_glossy else (-0.3, -0.8, 0))
    bpy.context.object.data.energy, bpy.context.object.data.angle = 2.5, 0.15

    bpy.ops.mesh.primitive_plane_add(size=30)
    floor = bpy.context.object
    paving = material(bpy, (1, 1, 1), *((0.05, 0.5) if is_glossy else (1.0, 0.0)))
    pattern = paving.node_tree.nodes.new("ShaderNodeTexImage")
    pattern.image = bpy.data.images.new("paving", 256, 256)
    colours = np.dstack([0.45 + texture(256, 256, 3) / 800, np.ones((256, 256))])
    pattern.image.pixels.foreach_set(colours.astype(np.float32).ravel())
    colour = paving.node_tree.nodes["Principled BSDF"].inputs["Base Color"]
    paving.node_tree.links.new(pattern.outputs["Color"], colour)
    floor.data.materials.append(paving)

    bpy.ops.mesh.primitive_cylinder_add(radius=0.35, depth=1.5)
    post = bpy.context.object
    post.data.materials.append(material(bpy, (0.8, 0.05, 0.05)))
    return post, floor


def render(bpy, file):
    import cv2

    bpy.context.scene.render.filepath = str(file)
    bpy.ops.render.render(write_still=True)
    return cv2.imread(str(file), cv2.IMREAD_UNCHANGED)[..., [2, 1, 0, 3]]


@pytest.mark.parametrize("is_glossy", [False, True], ids=["soft shadow", "reflection"])
def test_what_a_rendered_object_does_to_the_floor_goes_with_it(bpy, tmp_path, is_glossy):
    (post, floor), file = stage(bpy, is_glossy), tmp_path / "frame.png"
    video, bodies = [], []
    for floor.hide_render in (False, True):
        for number in range(FRAMES):
            post.location = -2.4 + 0.33 * number, 0.5, 0.75
            picture = render(bpy, file)
            bodies.append(picture[..., 3] > 0) if floor.hide_render else video.append(picture)
    floor.hide_render, post.hide_render = False, True
    video, bodies, empty = np.array(video)[..., :3], np.array(bodies), render(bpy, file)[..., :3]
    changed = np.abs(video - empty.astype(int)).max(axis=3) > 12
    effects = changed & ~np.array([stcomplete.grow_mask(body, 3) for body in bodies])
    assert effects.sum() > 0.3 * bodies.sum()

    rows, columns = np.nonzero(bodies[0])
    box = columns.min() - 3, rows.min() - 3, np.ptp(columns) + 7, np.ptp(rows) + 7
    masks = stcomplete.track(video, {0: box}, shadows=True)
    assert share(masks, bodies) > 0.99
    assert share(masks, effects) > 0.97
    assert np.sum(masks[:]) < 2.4 * changed.sum()


@pytest.mark.parametrize(
    ("settings", "flags"),
    [
        ({"mask_source": "FILE"}, set()),
        ({"mask_source": "FILE", "refine": True, "tracker": "SAM"}, {"--refine"}),
        ({"mask_source": "TRACK", "refine": True, "shadows": "OFF"}, {"--no-shadows"}),
        ({"mask_source": "TRACK", "tracker": "CLASSIC"}, {"--tracker=classic"}),
    ],
)
def test_the_settings_become_flags(addon, edit, settings, flags):
    for name, value in settings.items():
        setattr(edit.settings, name, value)
    assert set(addon("request")._object_flags(edit.settings)) == flags


def test_a_given_mask_loses_its_shadow_too(edit, tmp_path):
    from blender_edit import write_picture

    video, truth, shadow = with_shadow(offset=(-12, 30))
    edit.set_size((160, 96))
    edit.add_pictures(video)
    (folder := tmp_path / "given").mkdir()
    for number, mask in enumerate(truth):
        write_picture(folder / f"{number:02}.png", np.dstack([mask * np.uint8(255)] * 3))
    settings = edit.settings
    settings.mask_source, settings.mask_file, settings.shadows = "FILE", str(folder), "ON"
    edit.fill()
    assert edit.render([7])[0][shadow[6]].mean() > 1.25 * video[6][shadow[6]].mean()
