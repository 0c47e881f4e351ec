"""What a run or a check gives back, and the ways to show it."""
