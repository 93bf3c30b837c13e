"""Follows a marked object through its shot."""
