"""What there is to send, and how late it may be."""
