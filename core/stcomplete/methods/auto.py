"""Chooses a method."""

from stcomplete.methods.flow import fill

__all__ = ["fill"]
