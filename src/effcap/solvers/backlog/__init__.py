"""The policy that sees its queue, by dynamic programming: the least E[power] + price × P(late)."""
