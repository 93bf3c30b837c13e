"""Cuts a long clip into independent jobs, and joins their results."""
