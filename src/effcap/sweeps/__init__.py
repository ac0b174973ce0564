"""Grids of cases, their store and their executors."""
