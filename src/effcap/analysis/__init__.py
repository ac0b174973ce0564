"""Questions that take many solves: comparisons, efficiency, limits, intervals and fits."""
