"""What is sent: rate curves over the received SNR."""
