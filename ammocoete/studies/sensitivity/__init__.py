"""The `sensitivity` command: which parameters drive the results."""
