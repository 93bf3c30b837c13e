"""The flags, and what the command prints."""
