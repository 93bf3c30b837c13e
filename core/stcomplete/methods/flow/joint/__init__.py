"""Huang's joint optimisation of flow and colour, which the preset `best` runs."""
