"""Image operations that know nothing of any method."""
