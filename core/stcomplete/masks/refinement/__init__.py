"""Checks a mask against the background behind it, for missed parts, shadows and reflections."""
