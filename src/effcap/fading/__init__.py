"""What the air does: laws, states and samples of the power gain."""
