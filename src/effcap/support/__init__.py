"""Errors, checks, units, the table of options, display, storage, progress and threads. Nothing here is compiled."""
