"""Improves a hole that is already filled."""
