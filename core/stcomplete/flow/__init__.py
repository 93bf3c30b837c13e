"""Optical flow in and round a hole, and pixels carried along it."""
