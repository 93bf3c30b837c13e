"""Frames in their own planes, and the float32 clip that a method fills."""
