"""Finds logos, subtitles and film dirt."""
