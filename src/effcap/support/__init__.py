"""Errors, input checks, storage, progress and threads: nothing here knows about radios."""
