"""Readers of constellations, tables of modes and error curves."""
