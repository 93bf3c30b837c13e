"""Finds burnt-in text."""
