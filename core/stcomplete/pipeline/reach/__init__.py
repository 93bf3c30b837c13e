"""Finds, outside a window, the frames that show what its hole hides: the option `reach`."""
