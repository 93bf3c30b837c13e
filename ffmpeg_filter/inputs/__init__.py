"""What `fill` reads in addition to the clip: masks, references and plates."""
