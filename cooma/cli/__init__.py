"""The `cooma` command."""
