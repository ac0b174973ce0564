"""What arrives: from a decision and the true gain to the bits delivered."""
