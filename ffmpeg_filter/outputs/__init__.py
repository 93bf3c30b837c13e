"""What `fill` writes: the clip, and the previews that go with it."""
