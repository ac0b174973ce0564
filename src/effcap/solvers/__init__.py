"""Finds and scores policies."""
