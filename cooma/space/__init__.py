"""A problem compiled: domains, associations, objects to arrays and back, and scoring."""
