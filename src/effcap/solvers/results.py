"""The record that every solver fills for each point."""

import numpy as np

# How a search ended.
MET = 0
CEILING = 1  # even the form's highest level stays below the target
UNCONVERGED = 2
INFEASIBLE = 3  # set by the caller, where a ceiling means that the request fails

RESULT = np.dtype(
    [
        ("status", "i8"),
        ("effective_capacity", "f8"),
        ("mean_rate", "f8"),
        ("average_power", "f8"),
        ("peak_power", "f8"),
        ("log_cutoff", "f8"),
        ("silent_probability", "f8"),
    ]
)
"""In the user's units: bits, and gains as given."""
