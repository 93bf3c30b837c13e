"""Reads video, pictures and pipes."""
