"""What each picture format needs beyond FFmpeg: libraries, metadata, pages and animation."""
