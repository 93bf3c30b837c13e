"""Writes video, pictures and pipes."""
