"""The further iterations that the preset `best` makes."""
