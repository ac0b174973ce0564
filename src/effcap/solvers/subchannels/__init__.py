"""Power over space, frequency and time: one equation in each frame, inside a search for the price."""
