"""Optical flow, camera motion, registration and shot detection."""
