"""What is said about a design."""
