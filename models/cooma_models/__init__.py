"""Ready-made problems for cooma, one family a file."""
