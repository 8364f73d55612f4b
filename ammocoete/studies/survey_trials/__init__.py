"""The `survey simulate` command: survey designs, tried on a simulated stream."""
