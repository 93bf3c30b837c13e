# SPDX-License-Identifier: GPL-3.0-or-later
"""What happens in the sequencer's preview: the tool, its marks, the overlay, and drawing a Mask."""
