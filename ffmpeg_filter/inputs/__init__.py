"""What `fill` reads beside the clip: masks, references and plates."""
