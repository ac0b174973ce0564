"""A design's controller: the backlog policy within a size and on a grid of powers, confirmed as it is written."""
