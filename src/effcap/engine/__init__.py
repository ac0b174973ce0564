"""Runs a policy in front of its queue, frame by frame."""
