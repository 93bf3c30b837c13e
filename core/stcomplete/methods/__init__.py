"""One driver for each method. Each has `fill(clip, options, work)`, which fills in place."""
