"""Readers of traces, chains and channel matrices."""
