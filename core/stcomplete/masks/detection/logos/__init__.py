"""Finds logos and watermarks: fixed, fading, jumping or drifting."""
