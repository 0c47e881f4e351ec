"""Flat-pool strategies for cooma, one a file."""
