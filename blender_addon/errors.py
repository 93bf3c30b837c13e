# SPDX-License-Identifier: GPL-3.0-or-later
"""The extension's one exception."""


class FillError(Exception):
    """Something the user can put right. The message says how."""
