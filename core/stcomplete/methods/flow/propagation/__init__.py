"""Takes the pixels of a hole from the frames that show them."""
