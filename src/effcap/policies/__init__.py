"""What a transmitter does: from what it sees, and perhaps its queue, to a power and a number of bits."""
