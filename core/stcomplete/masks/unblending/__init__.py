"""Estimates the colour and opacity of an overlay, and undoes its blend with the picture."""
