"""Frames that are lost whole, made from the frames around them."""
