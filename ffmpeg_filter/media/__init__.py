"""Reads and writes video, pictures and pipes through PyAV."""
