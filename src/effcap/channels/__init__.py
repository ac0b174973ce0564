"""Fading in time: draws frames, with the true gains and what the transmitter sees."""
