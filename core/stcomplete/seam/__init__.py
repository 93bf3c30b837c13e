"""Graph-cut merging and blending."""
