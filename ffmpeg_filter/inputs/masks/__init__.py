"""From the flags that say what to fill to a mask for each frame."""
