"""Reads masks as people make them, and makes masks."""
