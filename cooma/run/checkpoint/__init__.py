"""Checkpoints: a journal of scores, and resuming by replaying a search against it."""
