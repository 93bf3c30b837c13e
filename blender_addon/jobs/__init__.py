# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs orders in child processes, while Blender stays free.

`runner` steps each `job` from a timer. A job follows one of the `plans`, which start `programs`.
"""
