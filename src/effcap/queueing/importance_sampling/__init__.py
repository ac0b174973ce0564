"""Violations that are too rare for plain runs."""
