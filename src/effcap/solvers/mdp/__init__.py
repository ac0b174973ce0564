"""The backlog policy, as an average-cost Markov decision process: the least E[power] + λ·P(late)."""
