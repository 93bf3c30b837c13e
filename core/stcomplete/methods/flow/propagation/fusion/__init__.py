"""Fusion: samples each pixel from its best few sources, at full size, and combines them."""
