"""Watts, seconds and hertz: sizing a link for a delay target."""
