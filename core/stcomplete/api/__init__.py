"""The public functions. Arguments are checked here, once."""
