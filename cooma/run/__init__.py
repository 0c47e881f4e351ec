"""Running a search: the one loop, its options and its limits."""
