"""Patch search and voting."""
