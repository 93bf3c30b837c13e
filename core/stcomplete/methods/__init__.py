"""A folder for each method. Its `driver.fill(clip, options, context)` fills a clip in place."""
