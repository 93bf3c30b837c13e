# SPDX-License-Identifier: GPL-3.0-or-later
"""Renders a strip's footage and its masks to files, in a second Blender with a copy of the scene.

Blender itself decodes and retimes the footage, so the frames are the very ones that it shows. The
copy is taken apart freely; the user's scene is never touched.
"""
