"""Readers of captures and tables of packets."""
