"""The queue that a policy serves: frames, the simulator, rare events and tails."""
