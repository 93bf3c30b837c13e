"""Finds blotches and scratches on film."""
