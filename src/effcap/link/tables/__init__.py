"""A design's policy as it is exported."""
