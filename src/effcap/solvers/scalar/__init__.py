"""The solver for one gain on independent frames, and the policies that it makes."""
